import tomllib

import pytest

from mse.report.kit.controls import Checkbox, Controls, Notches, Number, Select, Slider
from mse.report.kit.page import Answer, Part
from mse.report.kit.tables import Table

pytestmark = pytest.mark.slow

NAME = 'a "b".c\\ </script> é\x7f'
CONTROLS = Controls(
    "Choices",
    [
        Slider("weight", "Weight", 1 / 3, 0, 1, 0.05),
        Notches("gain", "Gain", 0.5, [0.1, 0.5, 2.0]),
        Number("bound", "Bound", None, low=0, high=100, unit="%", optional=True),
        Checkbox(NAME, NAME),
        Select("period", "Period", "long", {"short": "Short", "long": "Long"}),
    ],
)
OPENING = {"weight": 1 / 3, "gain": 0.5, "bound": None, NAME: True, "period": "long"}
SCRIPT = """
let heard = null;
Kit.controls.listen((values) => {
  heard = values;
  if (values.weight === 0) Kit.controls.refuse("No weight.");
});
const rows = [Kit.data, { inner: Kit.data }];
Kit.controls.saveAs("choices.toml", (values) => ({ values, rows }));
"""


@pytest.fixture
def page(show):
    return show(CONTROLS, scripts=[SCRIPT], data={NAME: [NAME, 1e-9, 1e22]})


def test_the_keyboard_works_every_control_and_resets_them(page):
    assert page.is_hidden(".changed")
    keys = "Tab End Tab Tab ArrowRight Tab 7 Tab Space Tab ArrowUp"
    for key in keys.split():
        page.keyboard.press(key)
    moved = {"weight": 1, "gain": 2, "bound": 7, NAME: False, "period": "short"}
    assert page.evaluate("heard") == moved
    assert page.is_visible(".changed")
    page.press("[data-action=reset]", "Enter")
    assert page.evaluate("heard") == OPENING
    assert page.is_hidden(".changed")


def test_a_number_out_of_range_is_marked_and_not_used(page):
    page.fill("[name=weight]", "0.52")
    page.fill("[name=weight]", "3")
    assert page.evaluate("heard.weight") == 0.52
    assert page.inner_text(".fault") == "The most is 1. The page still uses 0.52."


def test_refused_choices_cannot_be_saved(page):
    page.fill("[name=weight]", "0")
    assert page.inner_text(".changed span") == "No weight."
    assert page.is_disabled("[data-action=save]")


def test_saved_choices_are_toml_whatever_the_names(page):
    page.select_option("[name=period]", "short")
    with page.expect_download() as saved:
        page.click("[data-action=save]")
    data = {NAME: [NAME, 1e-9, 1e22]}
    assert tomllib.loads(saved.value.path().read_text("utf-8")) == {
        "values": {"weight": 1 / 3, "gain": 0.5, NAME: True, "period": "short"},
        "rows": [data, {"inner": data}],
    }


def test_a_script_writes_a_table_and_an_answer_as_text(show):
    page = show(Part("live", [Answer("Old"), Table("", ["A", "B"], [["1", "2"]])]))
    page.evaluate(
        """(text) => {
        Kit.answer("live", {text, detail: "one\\ntwo"});
        Kit.table("live", {header: ["C", "D"], rows: [["3", {text, mark: "met"}]]});
        }""",
        NAME,
    )
    assert page.locator(".answer :is(p, li)").all_text_contents() == [NAME, "one", "two"]
    assert page.locator("th, td.met").all_text_contents() == ["C", "D", "3", NAME]
