"""A state-space fit, written as tables, projects as the fit does."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.state_space.fitting import fitted_species
from mse.assessment.tabled.specification import Settings
from mse.assessment.tabled.tables import Drawn, Index, Schedules, Tables
from mse.operating.sources.state_space_draws import _sample
from tests.assessment.state_space import simulated
from tests.loops import record_of
from tests.tabled import write_tables

pytestmark = pytest.mark.slow

RUN = """
replicates = 16
years = 8
procedures = [{ name = "rule", rule = "hockey-stick", f_target = 0.3, ssb_trigger = 10 }]
future.draws = 16
future.survival_sd = 0.1
future.recruitment = { curve = "hockey-stick", curve_years = [1995, 2020], years = [1995, 2020] }
"""


def experiment_of(folder, model, text):
    (folder / "run.toml").write_text(f'operating_models = ["{model}"]{RUN}{text}')
    return mse.load_experiment(folder / "run.toml")


def tables_of(entry):
    """In billions and grams, with the draws that the fit's own projection starts from."""
    ((name, fitted),) = fitted_species(entry.model).items()
    yearly = _sample(fitted, entry.future, 0, name).yearly
    numbers, f = (
        np.moveaxis(yearly[k], -1, 0)[:, :, None] for k in ("numbers", "fishing_mortality")
    )
    population, cells = entry.source.population(entry.future), np.ones_like(f[0])
    mass = 1e3 * simulated.MASS * cells
    life = simulated.MORTALITY * cells, mass, mass * simulated.MATURITY, 0 * cells, 0 * cells
    own = Schedules(*life, *(each[:, None] for each in (f[0], mass, cells, mass)))
    rows = entry.model.series_rows("spring", name)
    seen = population.draws.gears["index/spring/combined"][0, :, 0] / mass
    keys = {
        "units": {"numbers": "billions", "mass": "g"},
        "process_error": True,
        "groups": {"all": {}},
        "fleets": {"all": {}},
        "indices": {"spring": {"timing": simulated.SURVEYS["spring"][0]}},
    }
    return Tables(
        Settings.model_validate(keys),
        entry.model.years,
        simulated.AGES,
        numbers[0],
        own,
        indices={"spring": Index(rows.index.to_numpy(), *rows.to_numpy().T, seen)},
        reported_dead=population.catch[0].T,
        drawn=Drawn(numbers=numbers[1:], f=f[1:]) if len(f) > 1 else Drawn(),
    )


@pytest.mark.parametrize("conditioning", ["point", "delta"])
def test_both_give_the_same_futures(tmp_path, conditioning):
    simulated.write_tables(tmp_path, simulated.simulate(30).table)
    text = f'future.conditioning = "{conditioning}"\n'
    fit = experiment_of(tmp_path, "model.toml", text)
    write_tables(tmp_path / "tables", tables_of(fit.operating_models[0]))
    tables = experiment_of(tmp_path, "tables/assessment.toml", text)
    theirs, ours = record_of(fit), record_of(tables)
    for name in ("ssb", "catch", "tac", "recruitment", "true_status", "true_replacement_yield"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-5, err_msg=name)
    assert theirs["catch"][-1].std() > 0
    if conditioning == "point":
        each = (one.operating_models[0] for one in (fit, tables))
        errors = [
            one.source.population(one.future).residuals["index/spring/combined"] for one in each
        ]
        np.testing.assert_allclose(*errors, atol=1e-6)


def test_they_import_with_their_gaps_as_process_error(tmp_path):
    simulated.write_tables(tmp_path, simulated.simulate(30).table)
    (fit,) = experiment_of(tmp_path, "model.toml", "").operating_models
    tables = replace(tables_of(fit), reported_dead=None)
    mse.import_study(write_tables(tmp_path / "tables", tables), out=tmp_path / "study")
    (own,) = mse.load_experiment(tmp_path / "study/experiments/reference.toml").operating_models
    fitted, found = (each.source.population(each.future).survival_sd for each in (fit, own))
    assert found == pytest.approx(fitted, rel=0.25)


def test_a_model_that_can_be_fitted_is_refitted_to_the_tables_stock(tmp_path):
    simulated.write_tables(tmp_path, simulated.simulate(30).table)
    fit = experiment_of(tmp_path, "model.toml", 'future.conditioning = "point"')
    write_tables(tmp_path / "tables", tables_of(fit.operating_models[0]))
    text = 'assessment = "model.toml"\nevery_procedure.estimator = "assessment"'
    record = record_of(experiment_of(tmp_path, "tables/assessment.toml", text), range(8), 3)
    assert np.abs(np.log(record["estimated_ssb"] / record["true_ssb"])).mean() < 0.2
