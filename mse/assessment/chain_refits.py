"""Refits of a chain for a block of replicates, as years are added to their data.

This is the plain version, which fits one replicate at a time just as a first fit does.
"""

from dataclasses import dataclass

import numpy as np

from mse.assessment.laplace import Chain, Data
from mse.assessment.marginal import maximise
from mse.assessment.optimiser import Optimum
from mse.runtime.jax_setup import jax


@dataclass(frozen=True)
class Start:
    """The fit to the real data, from which every replicate sets out."""

    optimum: Optimum
    states: np.ndarray  # [year, state]
    covariance: np.ndarray  # [state, state], of the last year's
    lower: np.ndarray
    upper: np.ndarray
    cold: np.ndarray  # the θ from which a first fit begins
    is_log_sd: np.ndarray  # for each parameter


class PlainRefits:
    """Each replicate's latest estimates, which are also where its next refit begins.

    `theta` is [parameter, replicate] and `states` [year, state, replicate]. `covariance`
    [state, state, replicate] is that of the last year's states, with the uncertainty of θ.
    """

    def __init__(self, chain: Chain, start: Start, replicates: int) -> None:
        self._chain, self._start = chain, start
        self.theta, self.states, self.covariance = (
            np.repeat(each[..., None], replicates, axis=-1)
            for each in (start.optimum.x, start.states, start.covariance)
        )

    def refit(self, data: Data, chosen: np.ndarray) -> np.ndarray:
        """Refit the `chosen` replicates, with every parameter free; return which converged.

        Each array of `data` is [year, ..., replicate], or [year, ..., 1] if all share it. A
        replicate that fails or is not chosen keeps its estimates, with its last state repeated.
        """
        years = np.arange(len(jax.tree.leaves(data)[0]))
        self.states = self.states[np.minimum(years, len(self.states) - 1)]
        converged = np.zeros(chosen.size, bool)
        converged[chosen] = self._refit(data, np.flatnonzero(chosen))
        return converged

    def _refit(self, data: Data, replicates: np.ndarray) -> np.ndarray:
        return np.array([self._refit_one(data, each).converged for each in replicates], bool)

    def _refit_one(self, data: Data, replicate: int) -> Optimum:
        """From the replicate's last estimates, and failing that from the start of a first fit."""
        own = jax.tree.map(lambda each: each.take(replicate, axis=-1, mode="clip"), data)
        states = self.states[..., replicate]
        bounds = self._start.lower, self._start.upper
        for theta in (self.theta[:, replicate], self._start.cold):
            optimum, mode = maximise(self._chain, own, states, [theta], *bounds)[0]
            if optimum.converged:
                self.theta[:, replicate] = mode.theta
                self.states[..., replicate] = mode.states
                self.covariance[..., replicate] = mode.total_covariance(optimum.covariance)[-1]
                break
        return optimum
