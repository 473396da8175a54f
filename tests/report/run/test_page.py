import json

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mse
from mse.evaluation.performance import Cell, performance
from mse.report.run import tables as run_tables
from mse.report.run.answer import answer
from mse.report.run.comparison import Comparison
from mse.report.run.glance import glance_table
from tests.synthetic import synthetic_results

CATCH = Cell("mean_catch")
WOBBLE = np.tile([1.0, -1.0], 5)  # over 10 replicates: mean 0, standard error 1/3


def _run(catches, objectives=(), models=1):
    """One stock whose catch, the same in every year, is given by [model, procedure, replicate]."""
    shape = (models, np.shape(catches)[-2], 10)
    results = synthetic_results(
        models=models, procedures=shape[1], replicates=10, years=5, species=1
    )
    results["catch"][:] = np.broadcast_to(catches, shape)[..., None, None]
    results.attrs["objectives"] = json.dumps(list(objectives))
    return Comparison(results, performance(results, ["mean_catch"]))


def _answer(catches, **bounds):
    run = _run(np.array(catches)[:, None], [{"statistic": "mean_catch", **bounds}])
    return answer(run)


def test_a_difference_inside_its_paired_error_is_a_tie():
    # The second is 0.5 ± 0.33 behind. The third is only 0.1 behind, but in every future.
    first = 100 + 20 * WOBBLE
    run = _run([first, first - 0.5 + WOBBLE, first - 0.1])
    assert run.ranks(CATCH) == {"rule-1": 1, "rule-2": 1, "rule-3": 3}
    assert "tied\u00a0best" in run_tables.decision_table(run).rows[1][1].detail


def test_the_answer_names_the_largest_catch_that_meets_the_objectives():
    said = _answer([120.0, 90.0, 50.0], at_most=100)
    assert said.text.startswith("2 of 3 procedures meet the objective. Of these, “rule-2” ")
    assert "90.0 thousand tonnes" in said.text
    assert "“rule-1” catches 30.0 thousand tonnes a year more" in said.detail


def test_a_closed_fishery_is_never_the_answer():
    said = _answer([120.0, 90.0, 0.0], at_most=50)
    assert said.text == (
        "No procedure that takes a catch meets the objective. The nearest is “rule-2”."
    )
    assert "Only a closed fishery meets every objective." in said.detail


def test_a_first_tac_on_which_the_models_differ_is_shown_as_their_mean_and_range():
    results = synthetic_results(models=2, procedures=1, replicates=10, years=5, species=1)
    results["weight"][:] = 0.5
    results["tac"][0, ..., 0], results["tac"][1, ..., 0] = 80.0, 90.0
    tac = glance_table(Comparison(results, performance(results))).rows[0][1]
    assert (tac.text, tac.detail) == ("85.0", "a mean of 80.0\u00a0to\u00a090.0")


def test_the_first_screen_has_next_years_tac_and_four_figures_without_errors():
    results = synthetic_results(models=1, procedures=1, replicates=20, years=5, species=1)
    results["tac"][..., 0], results["start_catch"][:] = 90.0, 120.0
    results["ssb"][:] = 2 * results["ssb_limit"].max()
    aims = [{"statistic": "risk_3", "at_most": 0.05}]
    results.attrs["objectives"] = json.dumps(aims)
    _, tac, *figures, verdict = glance_table(Comparison(results, performance(results))).rows[0]
    assert (tac.text, tac.detail) == ("90.0", "−25%")
    assert [each.detail for each in figures] == [""] * 4
    # 0.86 ** 20 is just under 5%: twenty futures cannot show that a risk is within its bound.
    assert (figures[2].text, verdict.text) == ("under\u00a014.0%\u00a0?", "1 of 1")


def test_the_worst_operating_model_is_named_for_each_procedure():
    run = _run(np.array([[[80.0], [60.0]], [[70.0], [65.0]]]), models=2)
    worst = [row[1] for row in run_tables.worst_cases(run, "all").rows]
    assert [(e.text, e.detail) for e in worst] == [("70.0", "model-2"), ("60.0", "model-1")]


def test_trajectories_hold_the_medians_of_the_results(run_folder):
    table = pd.read_csv(run_folder / "trajectories.csv").query(
        "operating_model == 'model-2' and procedure == 'rule-1' "
        "and quantity == 'ssb' and species == 'total'"
    )
    ssb = synthetic_results(procedures=2)["ssb"][1, 0].sum("species")
    np.testing.assert_allclose(table["median"], ssb.median("replicate"), rtol=1e-5)


def test_the_workbook_opens_with_the_headline_figures(run_folder):
    header, first, _ = load_workbook(run_folder / "report.xlsx")["Summary"].values
    results = synthetic_results(procedures=2)
    catch = results["catch"][:, 0].sum("species").mean(["replicate", "year"]) @ results["weight"]
    assert header[1].startswith("Mean catch")
    assert first[:2] == ("rule-1", pytest.approx(float(catch), rel=1e-5))


def test_every_figure_of_the_page_is_a_png_and_an_svg(run_folder):
    page = (run_folder / "report.html").read_text("utf-8")
    names = {piece.partition('"')[0] for piece in page.split('<figure data-name="')[1:]}
    assert {"trade_off", "kobe", "ssb_over_ssb_msy_deep", "catch_shallow", "estimator"} <= names
    files = {path.name for path in (run_folder / "figures").iterdir()}
    assert files == {f"{name}.{kind}" for name in names for kind in ("png", "svg")}


@pytest.mark.slow
def test_mse_report_rebuilds_the_same_page_from_results_alone(run_folder, command, tmp_path):
    (tmp_path / "results.nc").write_bytes((run_folder / "results.nc").read_bytes())
    done = command("report", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.strip().endswith(str(tmp_path / "report.html"))
    for name in ("report.html", "performance.csv", "trajectories.csv", "figures/kobe.svg"):
        assert (tmp_path / name).read_bytes() == (run_folder / name).read_bytes()


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match="no stored results"):
        mse.rebuild_report(tmp_path)
    (tmp_path / "results.nc").write_text("not NetCDF")
    with pytest.raises(mse.InputError, match="damaged"):
        mse.rebuild_report(tmp_path)
