import re
from itertools import product

import pandas as pd
import pytest

import mse
from mse.evaluation.performance import performance
from mse.report.diagnostics.page import diagnostics_page
from mse.report.fit.page import fit_page
from mse.report.kit.page import html
from mse.report.run.comparison import Comparison
from mse.report.run.page import run_page
from tests.synthetic import synthetic_results

pytestmark = pytest.mark.slow

LAPTOP, PHONE = 1280, 375
KEYS = ["operating_model", "procedure", "statistic", "species", "period"]
CELLS = """cells => cells.map((each) =>
    ({...each.dataset, value: each.children[1].innerText, detail: each.children[2].innerText}))"""


def _written(page, folder):
    (folder / "report.html").write_text(html(page), "utf-8")
    return folder / "report.html"


def _options(page, name):
    return page.eval_on_selector_all(f"[name={name}] option", "all => all.map((o) => o.value)")


def _agrees(text, value):
    """Whether the number in a text is the value, rounded to the decimals shown."""
    whole, decimals = re.search(r"-?\d+\.(\d+)", text).group(0, 1)
    return abs(float(whole) - value) <= 0.5001 * 10 ** -len(decimals)


def test_every_view_shows_the_figures_of_performance_csv(run_folder, open_report):
    table = pd.read_csv(run_folder / "performance.csv").set_index(KEYS).sort_index()
    page = open_report(run_folder / "report.html")
    models, periods = _options(page, "model"), _options(page, "period")
    assert models == ["all", "model-1", "model-2"]
    assert len(periods) == 4
    for model, period in product(models, periods):
        page.select_option("[name=model]", model)
        page.select_option("[name=period]", period)
        cells = page.eval_on_selector_all("#section-1 td[data-statistic]", CELLS)
        assert len(cells) == 2 * 6
        assert {c["period"] for c in cells if c["statistic"] == "mean_catch"} == {period}
        for cell in cells:
            row = table.loc[(model, *(cell[key] for key in KEYS[1:]))]
            scale = 100 if "%" in cell["value"] else 1
            assert _agrees(cell["value"], scale * row["value"]), cell
            assert _agrees(cell["detail"], scale * row["mc_se"]), cell


def test_a_switch_redraws_the_figures_and_keeps_folds_open(run_folder, open_report):
    page = open_report(run_folder / "report.html")
    page.click("#section-3 summary")
    before = page.inner_html("[data-name=kobe]")
    page.select_option("[name=model]", "model-2")
    assert page.inner_html("[data-name=kobe]") != before
    assert page.is_visible("[data-name=history]")
    page.select_option("[name=model]", "all")
    assert page.inner_html("[data-name=kobe]") == before


@pytest.mark.parametrize(("procedures", "species"), list(product((2, 12), (1, 2))))
def test_nothing_in_a_run_overlaps(procedures, species, tmp_path, open_report, layout_faults):
    results = synthetic_results(procedures=procedures, species=species, replicates=20)
    names = [f"rule[delta=0.{n},lambda=1.5,gamma=0.25]" for n in range(procedures)]
    results = results.assign_coords(procedure=names)
    path = _written(run_page(Comparison(results, performance(results))), tmp_path)
    for width in (LAPTOP, PHONE):
        assert layout_faults(open_report(path, width)) == []


def test_compared_fits_switch_and_do_not_overlap(small_fit, tmp_path, open_report, layout_faults):
    doubled = small_fit.assign(ssb=2 * small_fit["ssb"]).assign_attrs(name="doubled")
    path = _written(fit_page([small_fit, doubled]), tmp_path)
    for width in (LAPTOP, PHONE):
        page = open_report(path, width)
        page.select_option("[name=fit]", "doubled")
        last = 2 * float(small_fit["ssb"][0, -1])
        assert f"is {last:,.0f} thousand tonnes" in page.inner_text("#section-2 .answer")
        assert layout_faults(page) == []


def test_nothing_in_the_diagnostics_overlaps(small_model, tmp_path, open_report, layout_faults):
    path = _written(diagnostics_page(mse.diagnose(small_model, starts=3, replicates=20)), tmp_path)
    for width in (LAPTOP, PHONE):
        page = open_report(path, width)
        assert page.locator("h2").count() == 7
        assert layout_faults(page) == []


def test_markup_in_names_is_shown_and_not_run(tmp_path, open_report):
    markup = "\"'></template></select><img src=x onerror=alert(1)><script>alert(2)</script>"
    results = synthetic_results(procedures=2, replicates=10).assign_attrs(title=markup)
    results = results.assign_coords(procedure=[markup, "b"], operating_model=["a", markup])
    page = open_report(_written(run_page(Comparison(results, performance(results))), tmp_path))
    page.select_option("[name=model]", markup)
    assert page.title() == page.inner_text("h1") == markup
    assert page.inner_text("#section-1 tbody th") == markup
    assert page.locator("img, main script").count() == 0
