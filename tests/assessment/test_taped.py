"""The gradient that refits use, against XLA's for the same likelihood."""

import numpy as np
import pytest

from mse.assessment import taped
from mse.assessment.aspm.fitting import compile_model, own_optimum
from mse.assessment.models import load_model
from tests.loops import ROOT

pytestmark = pytest.mark.slow


def both_gradients(name):
    model = load_model(ROOT / "operating_models" / f"{name}.toml")
    compiled, x = compile_model(model), own_optimum(model).x
    gradient = taped.taped_gradient(compiled)
    points = x + np.random.default_rng(0).normal(0, 0.01, (20, x.size))
    points = np.clip(points, *gradient.bounds).T
    found = taped.objective_of(gradient, compiled.design.data)(points)
    for ours, theirs in zip(found, compiled.objective()(points), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7)
    return compiled


@pytest.mark.parametrize("name", ["horse-mackerel", "cape-hakes-pooled", "cape-hakes"])
def test_a_model_has_a_tape_whose_gradient_is_xlas(name):
    assert taped.gradient_tape(both_gradients(name).design) is not None


def test_without_a_tape_the_gradient_is_still_given(monkeypatch):
    monkeypatch.setattr(taped, "gradient_tape", lambda design: None)
    both_gradients("horse-mackerel")
