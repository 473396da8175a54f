"""Fitting a production model from its starting values, and from others."""

from functools import lru_cache

import numpy as np

from mse.assessment.aspm.cache_keys import FITTING_CODE
from mse.assessment.aspm.checks import data_faults
from mse.assessment.aspm.compiled import LANES, Compiled
from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.optima import Found, Optima, Start, explore, scattered
from mse.assessment.optimiser import Optimum, minimise
from mse.runtime.cache import Arrays, cached, code_version, digest

_SPREADS = (0.1, 0.5)  # of the nearest scattered start, and of the farthest


def compile_model(
    model: Model, extra_years: int = 0, continuing: frozenset[Key] = frozenset()
) -> Compiled:
    """A model's compiled functions, shared by every equal model in this process."""
    return _compile(model.with_one_start().to_json(), extra_years, continuing)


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
    layout = compiled.design.layout
    objective = compiled.objective(data)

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
    """The optimum that a fit to the real data keeps."""
    return optima_of(model).kept.optimum


def own_optimum(model: Model) -> Optimum:
    """The optimum for the real data that the specification's own start leads to."""
    return optimum_of(model.with_one_start())


def optima_of(model: Model) -> Optima:
    """All that the model's starts lead to, from the cache where they have been tried before."""

    def compute() -> Arrays:
        if model.starts.count == 1:
            return Optima((Found(search(compile_model(model))),)).arrays()
        own = own_optimum(model)
        starts = _other_starts(model, own)
        return explore(compile_model(model), own, starts).arrays()

    key = digest(model.to_json(), code_version(*FITTING_CODE))
    return Optima.from_arrays(cached("fits", key, compute))


def _other_starts(model: Model, own: Optimum) -> list[Start]:
    """Each sibling's own optimum; then scattered about the model's start and optimum in turn."""
    compiled = compile_model(model)
    layout, starts = compiled.design.layout, []
    for case, changes in model.starts.siblings.items():
        sibling = model.sibling(changes)
        if any(data_faults(sibling)):  # too slow a check to make of siblings at every loading
            continue
        theirs = dict(zip(Design(sibling).layout.names, own_optimum(sibling).x, strict=True))
        lent = [theirs.get(name, value) for name, value in zip(layout.names, own.x, strict=True)]
        starts.append(Start(f"case {case}", np.clip(lent, layout.lower, layout.upper)))
    spreads = np.linspace(*_SPREADS, model.starts.count - 1 - len(starts))
    random = np.random.default_rng(0)
    for at, spread in enumerate(spreads):
        centre = own.x if at % 2 else layout.start
        x = scattered(layout, centre, random.normal(0, spread, centre.size))
        starts.append(Start("a scattered start", x))
    return [Start(origin, viable_start(compiled, x)) for origin, x in starts]
