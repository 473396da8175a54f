"""Procedures that name an assessment of their own."""

import numpy as np
import pytest

import mse
from tests.loops import small

RULE = 'rule = "replacement-yield", gamma = 0, closure = 0'
SMALL = "years = 3\nfuture = { draws = 50, recruitment.sd = 0.3 }\n"
STEEPER = '{ file = "small.toml", case = "steeper" }'
BOTH = f"""
procedures = [{{ name = "usual", {RULE} }}, {{ name = "other", {RULE}, assessment = "steep" }}]
"""


@pytest.mark.slow
def test_each_procedure_is_as_in_an_experiment_with_that_assessment_alone(tmp_path):
    mse.run(small(f"{SMALL}{BOTH}assessments.steep = {STEEPER}"), tmp_path, replicates=4).close()
    both = mse.run(tmp_path / "results.nc")["tac"]
    for name, line in (("usual", ""), ("other", f"assessment = {STEEPER}")):
        alone = small(f'{SMALL}procedures = [{{ name = "r", {RULE} }}]\n{line}')
        np.testing.assert_array_equal(
            both.sel(procedure=name), mse.run(alone, replicates=4)["tac"][:, 0]
        )
    assert (both.sel(procedure="usual") != both.sel(procedure="other")).all()


def test_an_unknown_assessment_is_refused():
    with pytest.raises(mse.InputError, match=r"'other', assessment: .* no assessment 'steep'"):
        small(SMALL + BOTH)


def test_only_a_refit_knows_the_weakest_species():
    with pytest.raises(mse.InputError, match="only a refit"):
        keys = 'status_of = "weakest", estimator = "shortcut"'
        small(f'procedures = [{{ name = "r", {RULE}, {keys} }}]')


@pytest.mark.slow
def test_assessed_apart_the_hakes_tac_goes_by_the_weaker(imported):
    experiment = imported("""
        assessments.by-species = "../operating_models/two-species.toml"
        procedures = [{ file = "../procedures/by-species.toml", trigger = 1.5 }]
        operating_models = [
          "../operating_models/two-species.toml", "../operating_models/combined.toml",
        ]
        factors = { replace = true }
        future.conditioning = "point"
        future.observation.noise = 0.1""")
    results = mse.run(experiment, replicates=4, years=20).squeeze("procedure")
    two = results.sel(operating_model="two-species")
    weakest = (two["ssb"] / two["ssb_msy"]).sel(species=["capensis", "paradoxus"]).min("species")
    told = 1.5 * two["rebuilding_factor"] ** (1 / 1.5)
    below = (weakest[:, :-1] < 1.3).to_numpy()  # a decision sees the year before its TAC's
    assert below.any() and (two["converged"] == 1).all()
    np.testing.assert_allclose(told.values[:, 1:][below], weakest.values[:, :-1][below], rtol=0.2)
    assert "It has one stock, so by-species refits the usual" in results.attrs["warnings"]
