"""The tape's gradient, against XLA's for the same likelihood."""

import numpy as np
import pytest

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.fitting import compile_model, own_optimum
from mse.assessment.models import load_model
from tests.loops import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["horse-mackerel", "cape-hakes-pooled", "cape-hakes"])
def test_a_model_has_a_tape_and_without_it_xla_gives_the_same_gradient(name):
    model = load_model(ROOT / "operating_models" / f"{name}.toml")
    taped, x = compile_model(model), own_optimum(model).x
    untaped = Compiled(taped.design)
    untaped.tape = None
    points = x + np.random.default_rng(0).normal(0, 0.01, (40, x.size))
    points = np.clip(points, *taped.gradient().bounds).T
    assert taped.tape is not None
    for ours, theirs in zip(taped.objective()(points), untaped.objective()(points), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7)
