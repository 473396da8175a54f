"""Refits on tapes alone, against the R package's fits and against our cold ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.assessment.models import load_model
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.fitting import search
from mse.assessment.state_space.outputs import yearly_quantities
from mse.assessment.state_space.refitting import refits_of, start_of
from mse.runtime.jax_setup import jax
from tests.assessment.state_space.simulated import SD, simulate, write_tables

pytestmark = pytest.mark.slow


def refitted(model, years):
    """The fit without the last years; and SSB once they have been added, one at a time."""
    (stock,) = model.stocks.values()
    whole = design_of(stock)
    known = len(whole.states) - years
    early = jax.tree.map(lambda each: each[:known], whole.data)
    fitted = search(stock, replace(whole, data=early, states=whole.states[:known]))
    refits = refits_of(whole.structure, start_of(fitted), 1)
    for count in range(known + 1, known + years + 1):
        data = jax.tree.map(lambda each, rows=count: each[:rows, ..., None], whole.data)
        assert refits.refit(data, np.ones(1, bool)).all()
    assert years <= refits.gradients[0] < 20 * years  # the tapes did it, at the first attempt
    return fitted, yearly_quantities(replace(fitted, design=whole), refits.states[..., 0])["ssb"]


@pytest.mark.parametrize("name", ["saithe", "arctic-haddock"])
def test_refits_with_correlated_errors_powers_and_links_reach_the_r_packages_fit(reference, name):
    folder = reference / "sam" / "stocks" / name
    fitted, ssb = refitted(load_model(folder, config=next(folder.glob("*.cfg"))), 3)
    theirs = pd.read_csv(folder / "expected_ssb.csv")["Estimate"].to_numpy()
    assert ssb == pytest.approx(theirs * fitted.stock.thousand_tonnes, rel=1e-3)


def test_refits_agree_with_a_cold_fit_where_survival_has_no_noise(tmp_path):
    table = simulate(seed=1, sd=SD | {"survival": 0.0}).table
    model = load_model(write_tables(tmp_path, table, "survival.sd.lower = 1e-4"))
    fitted, ssb = refitted(model, 5)
    cold = search(fitted.stock, design_of(fitted.stock))
    survival = cold.design.names.index("survival.sd")
    assert fitted.optimum.on_bound[survival] and cold.optimum.on_bound[survival]
    assert ssb == pytest.approx(yearly_quantities(cold, cold.mode.states)["ssb"], rel=1e-3)
