"""`mse import` of a folder of tables, and the study that it writes."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.io.specifications import read_document
from tests.conftest import ROOT, unavailable
from tests.tabled import (
    AGES,
    CURVE,
    MASS,
    MATURITY,
    SELECTIVITY,
    M,
    beverton_holt,
    one_stock,
    two_areas,
    write_tables,
)

MATRICES = """
by_age <- function(x) matrix(x, 4, 12, dimnames = list(age = 1:4, year = 2001:2012))
m <- by_age(0.3); f <- by_age(c(0.1, 0.3, 0.4, 0.4)); mat <- by_age(c(0, 0.5, 1, 1))
stock_wt <- by_age(1:4 / 2); catch_wt <- 1.1 * stock_wt; n <- by_age(c(900, 600, 300, 200))
for (y in 2:12) {
  left <- n[, y - 1] * exp(-m[, y - 1] - f[, y - 1])
  n[, y] <- c(1000 + 300 * sin(y), left[1:2], sum(left[3:4]))
}
cat(format(colSums(n * mat * stock_wt), digits = 12))
"""


def study_of(folder, tables):
    mse.import_study(write_tables(folder / "tables", tables), out=folder / "study")
    return folder / "study"


def test_the_rules_are_scaled_to_the_stock(tmp_path):
    study = study_of(tmp_path, one_stock())
    rules = mse.load_experiment(study / "experiments/reference.toml").procedures
    assert {"hockey-stick", "harvest-rate", "index", "constant-catch", "no-fishing"} <= rules.keys()
    z = M + rules["hockey-stick"].f_target * SELECTIVITY, np.full(AGES.size, M)
    fished, unfished = (
        np.exp(each - each.cumsum()) / np.r_[np.ones(7), -np.expm1(-each[-1])] for each in z
    )
    assert fished @ (MASS * MATURITY) / (unfished @ (MASS * MATURITY)) == pytest.approx(
        0.4, abs=0.01
    )
    tables = one_stock()
    n, f = tables.numbers[-5:, 0], tables.yearly.f[-5:, 0, 0]
    catch = (n * f / (f + M) * -np.expm1(-f - M)) @ (1.2 * MASS) / 1e3
    assert rules["constant-catch"].catch == pytest.approx([catch.mean()], rel=5e-3)
    assert "gives no uncertainty" in (study / "README.md").read_text("utf-8")


def test_an_assessment_with_no_deviations_gets_its_stated_sd(tmp_path):
    study = study_of(tmp_path, one_stock(recruitment=CURVE | {"sd": 0.6}))
    future = read_document(study / "operating_models/base.toml").content["future"]
    assert future["recruitment"] == {"sd": 0.6, "keep_mean": True}


def test_a_table_left_by_an_earlier_import_is_refused(tmp_path):
    study = study_of(tmp_path, two_areas())
    with pytest.raises(mse.InputError, match=r"movement.csv, --out: this is not among the files"):
        mse.import_study(write_tables(tmp_path / "other", one_stock()), out=study, overwrite=True)


def test_advice_is_the_rule_at_the_tables_own_forecast(tmp_path):
    tables = one_stock()
    study = study_of(tmp_path, tables)
    (tmp_path / "rule.toml").write_text('rule = "hockey-stick"\nf_target = 0.2\nssb_trigger = 1')
    advice = mse.advise(study / "operating_models/base.toml", procedure=tmp_path / "rule.toml")
    n = tables.numbers[:, 0]
    left, curve = (
        n[-1] * np.exp(-M - tables.yearly.f[-1, 0, 0]),
        beverton_holt(n @ (MASS * MATURITY)),
    )
    deviations = np.log(n[1:, 0] / curve[:-1])
    recruits = curve[-1] * np.exp(deviations.mean() + deviations.var() / 2)
    n, f = np.r_[recruits, left[:-2], left[-2:].sum()], 0.2 * SELECTIVITY
    assert advice["forecast_ssb"] == pytest.approx(n @ (MASS * MATURITY) / 1e3, rel=1e-6)
    tac = (n * f / (f + M) * -np.expm1(-f - M)) @ (1.2 * MASS) / 1e3
    assert advice["tac"] == pytest.approx(tac, rel=1e-3)


@pytest.mark.slow
def test_the_manuals_r_writes_tables_that_import(tmp_path):
    if not shutil.which("Rscript"):
        unavailable("R is not installed")
    page = (ROOT / "docs/guides/assessment-tables.md").read_text("utf-8")
    (tmp_path / "write.R").write_text(MATRICES + re.search(r"```r\n(.*?)```", page, re.S)[1])
    printed = subprocess.check_output(["Rscript", "write.R"], cwd=tmp_path, text=True)
    mse.import_study(tmp_path / "stock", out=tmp_path / "study")
    experiment = mse.load_experiment(tmp_path / "study/experiments/reference.toml")
    (model,) = experiment.operating_models
    ssb = model.source.population(model.future).draws.ssb.ravel()
    np.testing.assert_allclose(1e3 * ssb, np.array(printed.split(), float), rtol=1e-7)


@pytest.mark.slow
def test_the_study_runs_with_factors_and_without_jax_and_runs_again_from_its_results(tmp_path):
    study = study_of(tmp_path, replace(two_areas(), future=two_areas().yearly.at([3])))
    (study / "experiments/factors.toml").write_text(
        'extends = "reference.toml"\nreplicates = 24\nyears = 12\n'
        "[factors.growth.levels]\nown = {}\nold.future.biology_years = [2000, 2005]\n"
        '[factors.curve.levels]\nown = {}\nricker.future.recruitment.curve = "ricker"\n'
    )
    program = (
        "import sys, mse; mse.run('experiments/factors.toml', out='one', workers=1);"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=study, check=True)
    shutil.rmtree(study / "data")
    again = mse.run(study / "one/results.nc", out=study / "two", workers=1)
    with mse.open_stored(study / "one/results.nc") as first:
        np.testing.assert_array_equal(first["ssb"], again["ssb"])
    assert "gives no uncertainty" in again.attrs["warnings"]
