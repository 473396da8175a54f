"""Fitting each species of a state-space model."""

from dataclasses import dataclass, fields

import numpy as np

from mse.assessment.laplace import Factor, Mode
from mse.assessment.marginal import maximise, most_likely
from mse.assessment.optimiser import Optimum
from mse.assessment.state_space.design import Design, design_of
from mse.assessment.state_space.likelihood import chain_of
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.stock import Stock
from mse.io.cache import Arrays, cached, code_version, digest

FITTING_CODE = tuple(
    f"assessment/{part}" for part in ("state_space", "laplace.py", "marginal.py", "optimiser.py")
)


@dataclass(frozen=True)
class Fitted:
    """One species' fit. If no states could be found, everything in `mode` is NaN."""

    stock: Stock
    design: Design
    optimum: Optimum
    mode: Mode


def search(
    design: Design, start: np.ndarray | None = None, *, restarts: int = 2
) -> tuple[Optimum, Mode]:
    """The optimum and its mode. A search that fails is tried again from `restarts` other starts."""
    chain, start = chain_of(design.structure), design.start if start is None else start
    bounds = design.lower, design.upper
    best = maximise(chain, design.data, design.states, start, *bounds)
    for nudge in np.random.default_rng(0).normal(0, 0.5, (restarts, start.size)):
        if best[0].converged:
            break
        again = maximise(chain, design.data, design.states, start + nudge, *bounds)
        best = most_likely([best, again])
    return best


def fitted_species(model: StateSpaceModel) -> dict[str, Fitted]:
    """Each species' fit, from the cache where it has been found before."""
    return {name: _fitted(stock) for name, stock in model.stocks.items()}


def _fitted(stock: Stock) -> Fitted:
    design = design_of(stock)

    def compute() -> Arrays:
        optimum, mode = search(design)
        return vars(optimum) | vars(mode) | {"factor": mode.factor.band}

    arrays = (*design.data, design.start, design.lower, design.upper, design.states)
    key = digest(
        repr(design.structure), code_version(*FITTING_CODE), *(each.tobytes() for each in arrays)
    )
    stored: dict = {name: np.asarray(v)[()] for name, v in cached("fits", key, compute).items()}
    stored["factor"] = Factor(stored["factor"])
    optimum, mode = ({each.name: stored[each.name] for each in fields(k)} for k in (Optimum, Mode))
    return Fitted(stock, design, Optimum(**optimum), Mode(**mode))
