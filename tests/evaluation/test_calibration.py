import pytest

import mse
from tests.loops import SHORTCUT, demo

STATED = {"bias": 0.2, "sd": 0.1, "autocorrelation": 0.5}


def test_calibration_returns_the_errors_that_an_estimator_had():
    errors = ", ".join(f"{key} = {value}" for key, value in STATED.items())
    text = (
        f"{SHORTCUT}future.shortcut = {{ status = {{ {errors} }}, replacement_yield.bias = -0.1 }}"
    )
    results = mse.run(demo(text), replicates=50, years=300)
    with pytest.raises(mse.InputError, match="refitted the assessment"):
        mse.calibrate(results)
    found = mse.calibrate(results.assign(estimator=("procedure", ["assessment"])))["cape-hakes"]
    assert found.status.model_dump() == pytest.approx(STATED, abs=0.025)
    assert found.replacement_yield.bias == pytest.approx(-0.1, abs=0.01)
