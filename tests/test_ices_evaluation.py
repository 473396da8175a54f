"""ICES's evaluation of North Sea cod with SAM refitted, at a small size."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.fitting import search
from mse.assessment.state_space.outputs import yearly_quantities
from mse.simulation.loop import Block, Loop
from tests.loops import scenario_of
from validation import ices_cod

pytestmark = pytest.mark.slow

BEST, HEAVIEST = (0.38, 170), (0.50, 170)


def experiment_of(reference, folder, rule):
    text = f'assessment = "cod.toml"\nprocedures = [{ices_cod.refitted(*rule)}]'
    return mse.load_experiment(ices_cod.write_study(reference, folder, text))


def test_the_chosen_rule_gives_what_ices_found(reference, tmp_path):
    """Each bound is the full run's target, plus twice the standard error of so few replicates."""
    results = mse.run(experiment_of(reference, tmp_path, BEST), replicates=256)
    (name,), theirs = results["procedure"].to_numpy(), ices_cod.published(reference, *BEST)
    ours, random = ices_cod.figures(results, name), np.random.default_rng(0)
    kept = results[["catch", "ssb", "start_catch"]].load()
    resampled = [kept.isel(replicate=random.integers(256, size=256)) for _ in range(50)]
    error = ices_cod.Outcome(*np.std([ices_cod.figures(each, name) for each in resampled], axis=0))
    assert ours.catch == pytest.approx(theirs.catch, abs=0.03 * theirs.catch + 2 * error.catch)
    assert ours.ssb == pytest.approx(theirs.ssb, abs=0.03 * theirs.ssb + 2 * error.ssb)
    assert ours.risk == pytest.approx(theirs.risk, abs=2 + 2 * error.risk)
    assert ours.change == pytest.approx(theirs.change, abs=0.1 * theirs.change + 2 * error.change)
    assert (results["converged"] == 0).mean() < 0.005


def test_refits_agree_with_cold_fits_of_the_same_data(reference, tmp_path):
    experiment = experiment_of(reference, tmp_path, HEAVIEST)
    (procedure,) = experiment.procedures.values()
    loop = Loop(scenario_of(experiment), procedure, Block(1, range(16), 20))
    refits = loop.estimator.reassessment.species["stock"]
    for step in range(20):
        loop.step()
        if step in (1, 7, 13, 19):
            warm, years = refits.assessed.ssb_by_year, len(refits.assessed.states)
            for replicate in (step % 16, warm[-1].argmin()):
                cold = cold_fit(refits, replicate, years)
                assert cold.optimum.converged
                ssb = yearly_quantities(cold, cold.mode.states)["ssb"]
                np.testing.assert_allclose(warm[:, replicate], ssb, rtol=1e-3)


def cold_fit(refits, replicate, years):
    stock, observed = refits.stock, refits.observed[:years, :, replicate]
    columns = zip(stock.series.items(), design_of(stock).structure.columns, strict=True)
    stock = replace(
        stock,
        years=stock.years[:years],
        series={name: replace(each, values=observed[:, own]) for (name, each), own in columns},
        biology={name: values[:years] for name, values in stock.biology.items()},
    )
    return search(stock, design_of(stock))
