"""The code that each cached product of a model depends on. To read this needs no JAX."""


def _assessment(*parts: str) -> tuple[str, ...]:
    return tuple(f"assessment/{part}" for part in parts)


GRADIENT_CODE = (
    "runtime/jax_setup.py",
    "runtime/tape",
    *_assessment("aspm", "base_model.py", "catch_equation.py"),
)
FITTING_CODE = (*GRADIENT_CODE, *_assessment("bfgs.py", "lanes.py", "optimiser.py"))
ESTIMATE_CODE = (
    *FITTING_CODE,
    *_assessment("estimator.py", "forecast.py", "groups.py"),
    *_assessment("reference_points.py", "refitting.py", "stock_recruit.py"),
)
