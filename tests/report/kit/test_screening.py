import json

import pytest

from mse.evaluation.futures import names
from mse.evaluation.performance import performance
from mse.evaluation.screening import Screening
from mse.report.kit.screening import screening_sections
from mse.report.run.comparison import Comparison
from mse.report.run.page import run_page
from mse.report.run.workbook import run_sheets
from mse.simulation.screening.checks import Thresholds, checks_of
from tests.synthetic import synthetic_results


def _screened(fits=4):
    """The first model has a weight of 0.6, and the first of its fits has a q of 0.1."""
    results = synthetic_results(procedures=2)
    first, *others = names(results, "operating_model")

    def fit(name, model, share, *values):
        rows = [
            {"check": "survey_q", "value": q, "subject": "s", "detail": "", "passed": q > 0.3}
            for q in values
        ]
        return {"name": name, "operating_model": model, "share": share, "results": rows}

    own = [fit(f"fit {at}", first, 1 / fits, 1.4, 1.0 if at else 0.1) for at in range(fits)]
    stored = {
        "checks": {name: each._asdict() for name, each in checks_of(Thresholds()).items()},
        "weights": {first: 0.6} | dict.fromkeys(others, 0.4 / len(others)),
        "fits": own + [fit(name, name, 1.0, 1.0) for name in others],
    }
    return results.assign_attrs(screening=json.dumps(stored)), first, others[0]


def test_a_failing_model_is_flagged_in_menus_captions_warnings_and_the_workbook():
    results, failing, sound = _screened()
    run = Comparison(results, performance(results))
    page = run_page(run)
    menu = page.switches[0].options
    assert menu["all"].endswith("15% fails screening")
    assert menu[failing].endswith("25% fails screening")
    assert "screening" not in menu[sound]
    (warning,) = (each for each in page.warnings if "creening" in each)
    assert f"15% of the weight ({failing})" in warning
    assert "survey q 1" in warning
    sections = {each.heading: each.blocks[-1] for each in page.sections}
    charts = sections["Stock status"].views
    assert "15% of the weight behind this fails screening" in sections["Trade-offs"].caption
    assert "fails screening" in charts[failing,][0].caption
    assert "screening" not in charts[sound,][0].caption
    row = run_sheets(run)["Screening"].iloc[0].tolist()
    assert row == ["fit 0", pytest.approx(0.15), False, "survey q: s 0.10"]


def test_many_fits_share_their_models_row_which_shows_the_worst_value():
    results, failing, _ = _screened(fits=40)
    (section,) = screening_sections(Screening(results))
    name, q = section.blocks[0].rows[0]
    assert (name.text, q.text, q.detail, q.mark) == (failing, "0.10", "1\u00a0of\u00a040", "missed")


def test_results_without_a_screening_claim_none(run_folder):
    assert not (run_folder / "screening.csv").exists()
    assert "creening" not in (run_folder / "report.html").read_text("utf-8")
