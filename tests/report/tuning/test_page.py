"""A tuning's page in a browser, held to Python's page under the choices that it saves."""

import json
import re

import numpy as np
import pytest
import tomli_w

import mse
from mse.evaluation.choices import load_choices
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Revision, tuning_with_choices
from mse.report.kit.page import html
from mse.report.tuning.answer import answer, figures, weights_table
from mse.report.tuning.explorer import explorer
from mse.report.tuning.page import tuning_page
from tests.loops import PROCEDURES, ROOT, demo
from tests.tunings import GRID, SURFACE, tuned

pytestmark = pytest.mark.slow

MARKUP = '"><script>alert(1)</script><u>$&{}'
_SHOWN = """(part) => [...document.querySelectorAll(`[data-part=${part}] tr`)].map((row) =>
  [...row.cells].map((cell) => ({
    text: cell.querySelector(":scope > span")?.textContent ?? cell.textContent.trim(),
    detail: cell.querySelector(":scope > small")?.textContent ?? "",
    mark: cell.className, figure: cell.dataset.figure ?? "",
  })))"""


@pytest.fixture(scope="module")
def tunings():
    every_level = ', every_level_of = "recruits"'
    return {
        "grid": tuned(f'over = "each"\n{GRID}', more=every_level),
        "set": tuned(GRID),
        "surface": tuned(SURFACE),
        "release": mse.open_stored(ROOT / "tests/stored/format-1/tuning.nc").load(),
    }


@pytest.fixture
def opened(tmp_path, open_report):
    def page_of(found, width=1280):
        path = tmp_path / "report.html"
        path.write_text(html(tuning_page(Revision(Outcome(found)))), "utf-8")
        page = open_report(path, width)
        page.wait_for_selector("body[data-live]")
        page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        return page

    return page_of


def _assert_table(page, part, table):
    shown = page.evaluate(_SHOWN, part)
    for own, row in zip(shown, [table.header, *table.rows], strict=True):
        for cell, entry in zip(own, row, strict=True):
            if isinstance(entry, str):
                assert cell["text"] == entry
                continue
            assert (cell["detail"], cell["mark"]) == (entry.detail, entry.mark)
            assert cell["text"] == entry.text
            numbers = [
                list(map(float, e.split())) for e in (cell["figure"], entry.data.get("figure", ""))
            ]
            np.testing.assert_allclose(*numbers, rtol=1e-6, atol=1e-9)


def _assert_as_python(page, found, folder):
    with page.expect_download() as download:
        page.press("[data-part=controls] [data-action=save]", "Enter")
    download.value.save_as(folder / "choices.toml")
    revision = Revision(Outcome(tuning_with_choices(found, load_choices(folder / "choices.toml"))))
    said = answer(revision)
    lines = page.locator("[data-part=answer] :is(p, li)").all_text_contents()
    assert lines == [said.text, *said.detail.splitlines()]
    _assert_table(page, "figures", figures(revision))
    _assert_table(page, "weights", weights_table(revision))
    drawn = page.evaluate("Kit.chart('explorer')?.panels ?? []")
    for own, panel in zip(drawn, explorer(revision).panels, strict=True):
        layers = list(zip(own["layers"], panel.layers, strict=True))
        for layer, expected in layers[1:] if own["layers"][0]["kind"] == "Line" else layers[:4]:
            # A shape's points may differ by a repeat at a corner, so its values are compared.
            if layer["kind"] == "Line":
                between = np.linspace(0.013, 1.49, 40)
                ours = np.interp(between, layer["x"], layer["y"])
                np.testing.assert_allclose(ours, np.interp(between, expected.x, expected.y), 1e-3)
            else:
                np.testing.assert_allclose([layer["x"], layer["y"]], [expected.x, expected.y], 1e-6)
    return revision


def _slider(name):
    return f'.control:has([name="{name}"]) [type=range]'


@pytest.mark.parametrize("kind", ["grid", "surface"])
def test_after_each_control_is_moved_by_keyboard_the_page_is_pythons(
    kind, tunings, opened, tmp_path
):
    found, page = tunings[kind], opened(tunings[kind])
    first = page.inner_text("[data-part=lead]")
    seen = [_assert_as_python(page, found, tmp_path)]
    assert not seen[0].changed and page.is_hidden(".changed")
    page.fill('[name="at_most 0"]', "")
    for selector, keys in (
        ('[name="at_most 0"]', "35"),
        (_slider("model 0"), ["End"]),
        (_slider("level 0 1"), ["PageUp"] * 3),
        (_slider("level 1 0"), ["Home"]),
        (_slider("setting 0"), ["End", "ArrowLeft"]),
        (_slider("setting 1"), ["Home"]),
        ('[name="at_most 1"]', ["Control+a", "1"]),
    ):
        for key in keys:
            page.press(selector, key)
        seen.append(_assert_as_python(page, found, tmp_path))
    assert len({tuple(each.best.settings) for each in seen}) > 2
    assert seen[-1].asked.settings[1] == 0.5 and not seen[-1].best.met.all()
    assert page.is_visible(".changed")
    page.press("[data-action=follow]", "Enter")
    assert _assert_as_python(page, found, tmp_path).asked is None
    page.press("[data-action=reset]", "Enter")
    assert page.inner_text("[data-part=lead]") == first and page.is_hidden(".changed")


def test_a_page_opens_under_recorded_choices(tunings, opened, tmp_path):
    choices = {"weights": {"late": 1, "early": 0}, "settings": {"trigger": 1.234}}
    page = opened(tuning_with_choices(tunings["surface"], load_choices(choices)))
    revision = _assert_as_python(page, tunings["surface"], tmp_path)
    assert revision.weights.models.tolist() == [1, 0] and revision.asked.settings[1] == 1.234
    assert page.is_hidden(".changed")


def test_weights_that_are_all_zero_cannot_be_saved(tunings, opened):
    page = opened(tunings["grid"])
    for model in (0, 1):
        page.press(_slider(f"model {model}"), "Home")
    assert "at least one operating model" in page.inner_text(".changed")
    assert page.is_disabled(".changed [data-action=save]")


def test_what_the_release_stored_moves_and_says_what_it_lacks(tunings, opened, tmp_path):
    page = opened(tunings["release"])
    page.press(_slider("setting 0"), "End")
    assert _assert_as_python(page, tunings["release"], tmp_path).asked.settings == [0.9]
    assert "stored without next year's TAC" in page.inner_text("[data-part=rule]")
    old = tunings["grid"].drop_dims(["group", "term", "factor"])
    page = opened(old)
    assert "stored without what it takes to pool" in page.inner_text("[data-part=controls]")
    page.fill('[name="at_most 0"]', "35")
    assert _assert_as_python(page, old, tmp_path).changed


@pytest.mark.parametrize("kind", ["set", "surface"])
def test_a_risk_that_no_weighted_model_has_is_not_judged(kind, tunings, opened, tmp_path):
    found = tunings[kind].copy(deep=True)
    found["value"][:, 1, 0] = found["mc_se"][:, 1, 0] = np.nan
    found["group_sum"][found["group_model"] == 0, found["term_measure"] == 1] = np.nan
    page = opened(found)
    page.press(_slider("model 1"), "Home")
    assert _assert_as_python(page, found, tmp_path).unjudged == [0]
    assert "Not judged" in page.inner_text("[data-part=answer]")


def test_after_screening_the_best_stays_among_the_confirmed(tunings, opened, tmp_path):
    found = tunings["set"].copy(deep=True)
    confirmed = [0, 1, Outcome(found).chosen]
    found["stage"][confirmed] = "confirm"
    page = opened(found)
    page.fill('[name="at_most 0"]', "100")
    page.press(_slider("setting 0"), "End")
    revision = _assert_as_python(page, found, tmp_path)
    assert revision.best.settings.tolist() in found["setting_value"][confirmed].values.tolist()
    assert revision.asked.source == "shortcut"


def test_a_users_own_rule_has_sliders_and_no_shape(opened, tmp_path):
    text = f'procedures = ["{PROCEDURES}/survey_trend.py"]\n[tuning]\nconstraints = []\n'
    found = mse.tune(demo(text + "settings.gain = [0, 0.5, 1]"), replicates=8, years=4, workers=1)
    page = opened(found)
    page.press(_slider("setting 0"), "Home")
    page.press(_slider("setting 0"), "ArrowRight")
    revision = _assert_as_python(page, found, tmp_path)
    (tmp_path / "own.toml").write_text(tomli_w.dumps(revision.procedure_keys(revision.asked)))
    assert mse.load_procedure(tmp_path / "own.toml").settings == {"gain": 0.5}


def test_users_text_stays_text_and_is_saved_whole(tunings, opened, tmp_path):
    found, name = tunings["surface"], json.dumps(MARKUP)
    renamed = {k: v.replace('"late"', name) for k, v in found.attrs.items() if isinstance(v, str)}
    found = found.assign_coords(operating_model=[MARKUP, "early", "all"]).assign_attrs(renamed)
    page = opened(found.assign_attrs(title=MARKUP, warnings=json.dumps([f"{MARKUP} converge"])))
    page.press(_slider("model 0"), "End")
    assert MARKUP in _assert_as_python(page, found, tmp_path).choices.weights
    assert page.locator("u").count() == 0 and MARKUP in page.inner_text(".warnings")


def test_the_first_screen_needs_no_scripts(tunings, browser, opened, tmp_path):
    live = opened(tunings["surface"]).locator("[data-part=figures] tbody").inner_text()
    still = browser.new_page(java_script_enabled=False)
    still.goto((tmp_path / "report.html").as_uri())
    assert still.inner_text("[data-part=figures] tbody").split() == live.split()
    assert "Read from the fitted surface" in live
    still.close()


def test_nothing_overlaps_and_it_prints_on_two_pages(tunings, opened, layout_faults):
    for width in (390, 1280):
        page = opened(tunings["surface"], width)
        page.press(_slider("setting 0"), "End")
        assert layout_faults(page) == []
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 2
