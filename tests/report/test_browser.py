import pytest

import mse
from mse.report.diagnostics.page import diagnostics_page
from mse.report.fit.page import fit_page
from mse.report.kit.page import html

pytestmark = pytest.mark.slow

LAPTOP, PHONE = 1280, 375


def _written(page, folder):
    (folder / "report.html").write_text(html(page), "utf-8")
    return folder / "report.html"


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
