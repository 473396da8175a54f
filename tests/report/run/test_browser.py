"""A run's page in a browser with no network, against the page that Python makes of its choices."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.summary import headline
from mse.report.kit.charts import Level
from mse.report.kit.page import html
from mse.report.run.charts import trade_off
from mse.report.run.comparison import Comparison
from mse.report.run.page import run_page
from tests.synthetic import synthetic_results, with_factors

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[2] / "stored"
KEYS = ["operating_model", "procedure", "statistic", "species", "period"]
PANEL = "[data-part=panel]"
READ = """() => {
    const parts = ["answer", "glance", "key", "ranks", "judgements"];
    const read = (name) => [...document.querySelectorAll(`[data-part=${name}] :is(p, li, th, td)`)]
        .map((each) => [each.textContent.replace(/\\s+/g, " ").trim(), each.className.replace("moved", "")]);
    const panels = Kit.chart("trade_off").panels;
    return {
        words: parts.flatMap(read),
        axes: panels.map((each) => [each.title, each.x_label, each.y_label, each.layers.map((l) => l.kind)]),
        points: panels.flatMap((each) => each.layers.flatMap((layer) =>
            layer.kind === "Level" ? [layer.value] : [...layer.x, ...layer.y].filter(Number.isFinite))),
    };
}"""  # noqa: E501
CELLS = """cells => cells.map((each) =>
    ({...each.dataset, value: each.children[1].textContent, error: each.children[2].textContent}))"""  # noqa: E501


def _with_money(results):
    money = {"profit": 9 * results["tac"] - 700, "jobs": 60 * results["tac"]}
    money |= {"discounted_profit": money["profit"], "vessels": results["tac"] / 3}
    return results.assign(money).assign_attrs(prices="At prices of 2014.", currency="N$")


def _written(results, path):
    path.write_text(html(run_page(Comparison(results, mse.performance(results)))), "utf-8")
    return path


@pytest.fixture
def opened(open_report, tmp_path):
    def page_of(results, width=1280):
        page = open_report(_written(results, tmp_path / "report.html"), width)
        page.wait_for_selector("body.live")
        return page

    return page_of


def _open_controls(page):
    page.eval_on_selector_all("#section-1 details", "all => all.forEach((d) => (d.open = true))")


def _saved(page):
    with page.expect_download() as download:
        page.press(f"{PANEL} [data-action=save]", "Enter")
    return download.value.path()


def _drawn(results):
    return {cell.statistic for cell in headline(results)}


def _assert_same(seen, expected, results):
    """The words are those of Python's page. The points are its chart's, which a page rounds."""
    run, points = Comparison(results, mse.performance(results, _drawn(results))), []
    for panel in trade_off(run, period=run.period).panels:
        for layer in panel.layers:
            own = [layer.value] if isinstance(layer, Level) else np.r_[layer.x, layer.y]
            points += [each for each in np.array(own, float) if np.isfinite(each)]
    assert seen["words"] == expected["words"]
    assert seen["axes"] == expected["axes"]
    assert seen["points"] == pytest.approx(points, rel=1e-5, abs=1e-5)


def _move(page, name, keys):
    """By the keyboard alone. A control with a box is moved by its slider, unless given a number."""
    control = page.locator(f"[name='{name}']")
    if isinstance(keys, int | float):
        control.press("Control+a")
        control.press_sequentially(str(keys))
        return
    control.focus()
    if control.get_attribute("type") == "number":
        page.keyboard.press("Shift+Tab")
    for key in keys.split():
        page.keyboard.press(key)


MOVES = [
    ("weight 0 1", "PageUp PageUp ArrowRight"),
    ("weight 1 1", 85),
    ("limit", "ArrowLeft ArrowLeft ArrowLeft"),
    ("at_most 0", "End ArrowLeft"),
    ("at_most 1", 30.5),
    ("period", "ArrowDown ArrowDown"),
    ("new 0", 85),
    ("shown 1", "Space"),
    ("alone", "End"),
]


def test_after_each_control_the_page_is_what_python_makes_of_the_saved_choices(
    opened, open_report, tmp_path
):
    results = synthetic_results(models=3, procedures=4, replicates=60, pooled_models=1)
    results = _with_money(with_factors(results))
    page = opened(results)
    first = before = page.evaluate(READ)
    _open_controls(page)
    for name, keys in MOVES:
        _move(page, name, keys)
        seen, chosen = page.evaluate(READ), mse.with_choices(results, _saved(page))
        assert seen["words"] != before["words"], name
        rebuilt = open_report(_written(chosen, tmp_path / "chosen.html"))
        _assert_same(seen, rebuilt.evaluate(READ), chosen)
        rebuilt.close()
        before = seen
    assert page.is_visible(".changed")
    assert page.is_visible("section:has([data-name=kobe]) [data-part=unmoved]")
    page.press(".changed [data-action=reset]", "Enter")
    _assert_same(page.evaluate(READ), first, results)
    assert not page.is_visible(".changed")
    assert not page.locator("[data-part=unmoved]:visible").count()


def _answers():
    """Results whose answers take each form."""
    results = synthetic_results(models=1, procedures=3, species=1, replicates=30)
    results["catch"][:, 2] = results["tac"][:, 2] = 0.0
    for bounds in ({"at_most": 1e3}, {"at_most": 1.0}, {"at_least": 1e3}, {"at_least": 1.0}):
        aims = [{"statistic": "mean_catch", "label": "Food", **bounds}]
        yield results.assign_attrs(objectives=json.dumps(aims))
    both = [{"statistic": "aav", "at_most": 0}, {"statistic": "mean_catch", "at_least": 1e3}]
    yield results.assign_attrs(objectives=json.dumps(both))  # not in the order of the statistics
    yield results.assign_attrs(objectives="[]")
    yield results.assign_attrs(specification=json.dumps({"models": [{}]}))  # shortcuts alone
    with mse.open_stored(STORED / "format-1" / "results.nc") as released:
        yield released.load()


def test_the_script_words_every_kind_of_answer_as_python_does(opened):
    for results in _answers():
        page = opened(results)
        _open_controls(page)
        written = page.evaluate(READ)
        page.evaluate("Kit.controls.reset()")
        _assert_same(page.evaluate(READ), written, results)


def test_each_model_and_period_shows_the_figures_of_performance_csv(run_folder, open_report):
    table = pd.read_csv(run_folder / "performance.csv").set_index(KEYS).sort_index()
    page = open_report(run_folder / "report.html")
    page.wait_for_selector("body.live")
    _open_controls(page)
    for model, option in (("all", ""), ("model-2", "1")):
        page.select_option("[name=alone]", option)
        for period in ("years_1_5", "years_11_on"):
            page.select_option("[name=period]", period)
            cells = page.eval_on_selector_all("td[data-statistic]", CELLS)
            assert [cell["period"] for cell in cells] == [period] * 2 * 6
            for cell in cells:
                row = table.loc[(model, *(cell[key] for key in KEYS[1:]))]
                if cell["value"].startswith("under"):
                    assert row["value"] == 0
                    continue
                for text, value in ((cell["value"], row["value"]), (cell["error"], row["mc_se"])):
                    shown, decimals = re.search(r"\d+\.(\d+)", text).group(0, 1)
                    value *= 100 if "%" in cell["value"] else 1
                    assert float(shown) == pytest.approx(value, abs=0.5001 * 10 ** -len(decimals))


def test_choices_that_cannot_be_used_are_refused_and_cannot_be_saved(opened):
    page = opened(synthetic_results(procedures=2, replicates=10))
    _open_controls(page)
    for names, keys, words in (("shown", "Space", "at least one"), ("weight 0", "Home", "weight")):
        _move(page, f"{names} 0", keys)
        answer = page.inner_text(".answer")
        _move(page, f"{names} 1", keys)
        assert words in page.inner_text(".changed")
        assert page.inner_text(".answer") == answer
        assert page.is_disabled(f"{PANEL} [data-action=save]")
        page.click(".changed [data-action=reset]")


def test_the_first_screen_needs_no_script(browser, tmp_path):
    path = _written(_with_money(synthetic_results(replicates=10)), tmp_path / "report.html")
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(path.as_uri())
    text = page.inner_text("#section-1")
    assert not page.is_visible(PANEL)
    page.close()
    for words in ("objectives", "rule-3", "TAC for 2031", "Mean profit", "Mean jobs", "of 2014"):
        assert words in text


@pytest.mark.parametrize(("procedures", "species"), [(2, 1), (6, 2), (17, 2)])
def test_nothing_overlaps_and_a_changed_page_prints_as_two_pages_that_say_so(
    procedures, species, opened, layout_faults
):
    results = synthetic_results(procedures=procedures, species=species, replicates=20)
    names = [f"rule[delta=0.{n},lambda=1.5,gamma=0.25]" for n in range(procedures)]
    rule = {"rule": "replacement-yield", "indicator_species": "deep", "max_increase": 0.1}
    settings = {name: rule | {"title": name, "delta": n / 20} for n, name in enumerate(names)}
    results = results.assign_coords(procedure=names).assign_attrs(procedures=json.dumps(settings))
    page = opened(_with_money(with_factors(results)))
    _open_controls(page)
    _move(page, "limit", "ArrowRight")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 2
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    assert "Changed:" in printed
    assert "0.55 B" in printed
    assert "Provenance" not in printed
    page.emulate_media(media="screen")
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert layout_faults(page) == []


def test_the_switch_redraws_a_models_charts_and_keeps_folds_open(run_folder, open_report):
    page = open_report(run_folder / "report.html")
    page.click(".switched summary")
    before = page.evaluate("JSON.stringify(Kit.chart('kobe'))")
    page.select_option("[name=model]", "model-2")
    assert page.evaluate("JSON.stringify(Kit.chart('kobe'))") != before
    assert page.is_visible("[data-name=history]")
    page.select_option("[name=model]", "all")
    assert page.evaluate("JSON.stringify(Kit.chart('kobe'))") == before


def test_markup_in_names_is_shown_and_saved_and_not_run(opened):
    markup = "\"'></template></select><img src=x onerror=alert(1)><script>alert(2)</script>"
    results = synthetic_results(procedures=2, replicates=10).assign_attrs(title=markup)
    results = results.assign_coords(procedure=[markup, "b"], operating_model=["__proto__", markup])
    page = opened(results)
    _open_controls(page)
    page.select_option("[name=model]", markup)
    _move(page, "weight 0 0", "Home")
    assert page.title() == page.inner_text("h1") == markup
    assert page.inner_text("[data-part=glance] tbody th") == markup
    assert page.locator("img").count() == 0
    assert mse.with_choices(results, _saved(page))["weight"].sel(operating_model=markup) == 1
