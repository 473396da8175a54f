"""Fitting each species of a state-space model."""

from dataclasses import dataclass, fields

import numpy as np

from mse.assessment.laplace import Factor, Mode
from mse.assessment.marginal import maximise, rank
from mse.assessment.optimiser import Optimum
from mse.assessment.state_space.design import Design, design_of
from mse.assessment.state_space.likelihood import chain_of
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.stock import Stock
from mse.runtime.cache import Arrays, cached, code_version, digest

_CODE = ("state_space", "laplace.py", "marginal.py", "optimiser.py")
FITTING_CODE = ("runtime/jax_setup.py", *(f"assessment/{part}" for part in _CODE))
_SMALL_SD = (0.2, 0.02)  # of recruitment and of survival, at the second start


@dataclass(frozen=True)
class Fitted:
    """One species' fit. If no states could be found, everything in `mode` is NaN.

    `rivals` has a row for each other optimum that was found: its objective, and then its θ.
    """

    stock: Stock
    design: Design
    optimum: Optimum
    mode: Mode
    rivals: np.ndarray


def search(stock: Stock, design: Design) -> Fitted:
    """The best optimum from two starts, and from two more if neither search converges.

    Noise in the data may be put down to the stock or to the observations, and either can be an
    optimum. So the second start has next to no noise in the stock.
    """
    steady = design.start.copy()
    (recruitment, *survival) = design.structure.log_sd_n
    steady[recruitment], steady[survival] = np.log(_SMALL_SD)
    nudged = design.start + np.random.default_rng(0).normal(0, 0.5, (2, steady.size))
    chain = chain_of(design.structure)
    found = []
    rounds = [[design.start, steady], list(nudged)]
    for starts in rounds if stock.settings.other_starts else [[design.start]]:
        found += maximise(chain, design.data, design.states, starts, design.lower, design.upper)
        found.sort(key=rank)
        if found[0][0].converged:
            break
    rivals = [[each.objective, *each.x] for each, _ in found[1:] if each.converged]
    return Fitted(stock, design, *found[0], np.reshape(rivals, (-1, 1 + steady.size)))


def fitted_species(model: StateSpaceModel) -> dict[str, Fitted]:
    """Each species' fit, from the cache where it has been found before."""
    return {name: _fitted(stock) for name, stock in model.stocks.items()}


def _fitted(stock: Stock) -> Fitted:
    design = design_of(stock)

    def compute() -> Arrays:
        fitted = search(stock, design)
        arrays = vars(fitted.optimum) | vars(fitted.mode)
        return arrays | {"factor": fitted.mode.factor.band, "rivals": fitted.rivals}

    arrays = (*design.data, design.start, design.lower, design.upper, design.states)
    settings = repr((design.structure, stock.settings.other_starts))
    key = digest(settings, code_version(*FITTING_CODE), *(each.tobytes() for each in arrays))
    stored: dict = {name: np.asarray(v)[()] for name, v in cached("fits", key, compute).items()}
    stored["factor"] = Factor(stored["factor"])
    optimum, mode = ({each.name: stored[each.name] for each in fields(k)} for k in (Optimum, Mode))
    return Fitted(stock, design, Optimum(**optimum), Mode(**mode), stored["rivals"])
