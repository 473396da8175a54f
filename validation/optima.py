"""Searches from other starting values, to see whether a fit's optimum is the best."""

import numpy as np

from mse.assessment.aspm.fitting import compile_model, optimum_of, search
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.optima import scattered
from mse.assessment.optimiser import Optimum
from validation.rows import Figure, Row

SAME_OPTIMUM = 1e-4  # objectives closer than this belong to one optimum


def jittered(model: Model, starts: int) -> list[Optimum]:
    """Optima from starts scattered about the specification's, with a CV of 0.3."""
    compiled = compile_model(model)
    layout = compiled.design.layout
    shifts = np.random.default_rng(1).normal(0, 0.3, (starts, layout.start.size))
    return [search(compiled, start=start) for start in scattered(layout, layout.start, shifts)]


def jitter_row(case: str, model: Model, starts: int = 10) -> Row:
    gains = optimum_of(model).objective - np.array([o.objective for o in jittered(model, starts)])
    figures = [
        Figure("better", None, (gains > SAME_OPTIMUM).sum(), "d", between=(0, 0)),
        Figure("same", None, (np.abs(gains) <= SAME_OPTIMUM).sum(), "d"),
        Figure("worse", None, (~(gains >= -SAME_OPTIMUM)).sum(), "d"),
    ]
    cause = f"The best is {np.nanmax(gains):.2f} lower." if figures[0].ours else ""
    return Row(f"{case}, {starts} jittered starts", figures, cause, table="starts")
