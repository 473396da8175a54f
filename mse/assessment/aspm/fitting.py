"""Fitting a production model from its starting values."""

from dataclasses import asdict
from functools import lru_cache

import numpy as np

from mse.assessment.aspm.compiled import LANES, Compiled
from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.model import Model
from mse.assessment.optimiser import Optimum, minimise
from mse.runtime.cache import cached, code_version, digest

# What a cached fit depends on.
_CODE = ("aspm", "base_model.py", "optimiser.py")
FITTING_CODE = ("runtime/jax_setup.py", *(f"assessment/{part}" for part in _CODE))


def compile_model(
    model: Model, extra_years: int = 0, continuing: frozenset[Key] = frozenset()
) -> Compiled:
    """A model's compiled functions, shared by every equal model in this process."""
    return _compile(model.to_json(), extra_years, continuing)


@lru_cache(maxsize=8)
def _compile(text: str, extra_years: int, continuing: frozenset[Key]) -> Compiled:
    return Compiled(Design(Model.from_json(text), extra_years, continuing))


def viable_start(
    compiled: Compiled, start: np.ndarray, data: np.ndarray | None = None
) -> np.ndarray:
    """`start`, with K raised if the stock could not otherwise have borne its catches."""
    layout = compiled.design.layout
    is_k = np.array([name.endswith(".k") for name in layout.names])
    raised = start[:, None] + np.where(is_k[:, None], 0.2 * np.arange(LANES), 0.0)
    points = np.minimum(raised, layout.upper[:, None])
    crashed = compiled.evaluate(points, data).terms["penalties", "harvest_cap"] != 0
    return points[:, crashed.argmin()]


def search(
    compiled: Compiled,
    data: np.ndarray | None = None,
    start: np.ndarray | None = None,
    *,
    restarts: int = 2,
    iterations: int = 300,
) -> Optimum:
    """The optimum for a data set (by default the real one), from the specification's start.

    A search that stalls is nudged and begun again, up to `restarts` times.
    """
    layout, objective = compiled.design.layout, compiled.objective(data)

    def descend(point: np.ndarray) -> Optimum:
        point = viable_start(compiled, np.clip(point, layout.lower, layout.upper), data)
        return minimise(objective, point, layout.lower, layout.upper, iterations=iterations)

    if start is None:
        start = viable_start(compiled, layout.start, data)
        for phase in np.unique(layout.phases)[:-1]:
            bounds = np.where(layout.phases > phase, start, [layout.lower, layout.upper])
            start = minimise(objective, start, *bounds, tolerance=1e-2, iterations=30).x
    best = descend(start)
    for nudge in np.random.default_rng(0).normal(0, 0.05, (restarts, best.x.size)):
        if best.converged:
            break
        again = descend(best.x + nudge)
        if again.objective < best.objective + 1e-6:
            best = again
    return best


def optimum_of(model: Model) -> Optimum:
    """The optimum for the real data, from the cache where it has been found before."""
    key = digest(model.to_json(), code_version(*FITTING_CODE))
    stored = cached("fits", key, lambda: asdict(search(compile_model(model))))
    objective = float(stored.pop("objective"))
    return Optimum(objective=objective, **stored)
