"""The imported study in closed loop, at a small size."""

import numpy as np
import pytest

import mse
from mse.evaluation.screening import Screening
from mse.io.study import bundled_study
from mse.simulation.loop import Block, Loop
from mse.simulation.preparation import prepare

pytestmark = pytest.mark.slow

TWO = ["combined", "two-species"]


def test_a_small_run_of_the_reference_set_refits_without_failure(imported):
    results = mse.run(
        imported(""), replicates=8, years=4, operating_models=[*TWO, "two-species-curve"]
    )
    assert results.attrs["fits_converged"]
    assert (results["converged"].sel(procedure="namibian") == 1).all()
    np.testing.assert_allclose(
        results["tac"].sel(procedure="namibian", year=2027), 114.3, atol=0.05
    )
    assert not results["fallback"].any()
    assert "Only the two-species models test γ" in results.attrs["warnings"].encode().decode(
        "unicode_escape"
    )


@pytest.fixture(scope="module", params=TWO)
def simulated(request, imported):
    """The real data, and 20 years under a steady catch, with everything observed."""
    experiment = imported("").changed(operating_models=[request.param], procedures=["namibian"])
    scenario = prepare(experiment, experiment.operating_models[0])
    steady = mse.load_procedure(bundled_study() / "procedures" / "survey_trend.py", gain=0)
    loop = Loop(scenario, steady.model_copy(update={"cap": 105.0}), Block(1, range(300), 20))
    loop.run()
    return experiment.assessment, loop.archive


def _autocorrelation(logs):
    centred = logs - logs.mean(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)


def test_the_real_indices_look_like_one_of_the_simulated(simulated):
    """The real series' last step into the future, spread and autocorrelation are not extreme."""
    _, archive = simulated
    assert len(archive.indices) >= 4
    for key, by_year in archive.indices.items():
        real = np.log(archive.history.indices[key].values[-len(by_year) :])
        future = np.log([values for values, _ in by_year.values()])
        steps = np.diff(real, axis=0)
        assert abs(np.median(future[0]) - real[-1, 0]) < 2 * steps.std(), key
        for measure in (lambda x: np.diff(x, axis=0).std(axis=0), _autocorrelation):
            rank = (measure(future) < measure(real)).mean()
            assert 0.005 < rank < 0.995, key


def test_ages_do_not_jump_where_history_ends(simulated):
    assessment, archive = simulated
    for name, settings in assessment.specification.used_compositions.items():
        key = ("ages", settings.series or name, "combined")
        if key in archive.compositions:
            _, classes, proportions, _ = assessment.composition_rows(name)
            groups = archive.history.compositions[key].groups
            real = proportions[-10:] @ np.clip(classes, groups[0], groups[-1])
            first = np.array([values for values, _ in archive.compositions[key].values()][:3])
            mean_age = np.einsum("ygr,g->yr", first, groups).mean()
            assert abs(mean_age - real.mean()) < 2 * real.std(), key


def test_screening_judges_the_q_of_the_research_surveys_and_of_no_other_index(imported):
    experiment = imported("").changed(operating_models=["two-species"], procedures=["no-fishing"])
    table = Screening(mse.run(experiment, replicates=10, years=2)).table
    rows = table[table["check"].str.startswith("survey_q/")]
    names = ["survey_summer_capensis", "survey_summer_paradoxus"]
    assert rows["check"].tolist() == [f"survey_q/{name}" for name in names]
    q = mse.fit(experiment.operating_models[0].model)["index_q"].sel(index=names).to_numpy()
    np.testing.assert_allclose(rows["value"], q)
    assert rows["passed"].tolist() == ((q >= 0.3) & (q <= 1.5)).tolist()
