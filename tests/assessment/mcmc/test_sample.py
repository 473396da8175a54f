import pytest

import mse
from mse.assessment import mcmc
from mse.assessment.diagnostics.findings import findings
from mse.operating.sources import source_of
from mse.operating.specification import Future
from tests.small_stock import write_small_stock


@pytest.mark.slow
def test_the_two_species_base_case_mixes(reference, tmp_path):
    files = reference / "namibian-hake"
    mse.import_study(
        files / "m26/nh.dat",
        survey=files / "data/CapeHakes.csv",
        by_species=files / "by-species",
        out=tmp_path,
    )
    posterior = mcmc.sample(mse.load_model(tmp_path / "operating_models/two-species.toml"))
    assert posterior.r_hat.max() < 1.01
    assert posterior.effective_size.min() >= 400
    assert posterior.mixed


@pytest.mark.slow
def test_a_run_and_a_diagnosis_say_when_the_budget_is_spent(tmp_path, monkeypatch):
    monkeypatch.setattr(mcmc.posterior, "LEAST_EFFECTIVE_SIZE", 10**6)
    model = mse.load_model(write_small_stock(tmp_path))
    population = source_of(model).population(Future(conditioning="mcmc", draws=50, max_gradients=9))
    assert population.draws.ssb.shape[-1] == 50
    assert population.diagnostics["mixed"] is False
    (warning,) = population.warnings
    assert "budget of 9 gradients is spent" in warning and "the effective size is" in warning

    *_, finding = findings(mse.diagnose(model, only="mcmc", max_gradients=9))
    assert finding.result == "attention"
    assert "not mixed in 2,000 draws" in finding.text and "--max-gradients" in finding.text
