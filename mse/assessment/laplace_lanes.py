"""The Laplace approximation and its exact gradient, for a replicate in each lane of the tapes.

Every choice is made lane by lane, and a lane that is finished stands still while others go on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.assessment.laplace_tapes import ChainTapes, symmetric
from mse.runtime.tape.machine import WIDTH, Machine, in_lanes
from mse.runtime.tape.sweeps import Sweeper

_SETTLED = 1e-5  # g'H⁻¹g. The step that is still to go is allowed for, to first order.
_SWEEPS = 60
_LONGEST_STEP = 2.0  # states are logs
_LEAST_RIDGE = 1.0
_RIGID = 1e30  # the curvature that holds a state where it is


class Modes(NamedTuple):
    """The most likely states for given θ. Each array has the lane or the replicate first."""

    found: np.ndarray
    states: np.ndarray  # [year, state]
    covariance: np.ndarray  # [state, state], of the last year's, with θ taken as known
    sensitivity: np.ndarray  # [parameter, state]: ∂û/∂θ in the last year


class LaplaceLanes:
    """`states` [year, state, lane] is each lane's latest mode, or its guess at the next.

    `stiffness` gives, for θ [parameter, lane], how many times more closely than usual the states
    must be settled: ln det H is as wrong as their residuals over the least variance.
    """

    def __init__(
        self,
        tapes: ChainTapes,
        years: int,
        parameters: int,
        stiffness: Callable[[np.ndarray], np.ndarray | float] = lambda theta: 1.0,
    ) -> None:
        self._stiffness = stiffness
        table = in_lanes(years, tapes.columns)
        fixed = in_lanes(2 * parameters + 1)
        self._theta, self._change, (self._ridge,) = np.split(fixed, [parameters, -1])
        self._last, self._own = table[:, tapes.last], table[:, tapes.own]
        self._data, self._solution = table[:, tapes.data], table[:, tapes.solution]
        self._factorise = Sweeper(tapes.factorise, table, fixed)
        self._substitute = Sweeper(tapes.substitute, table, fixed)
        self._slopes = Sweeper(tapes.slopes, table, fixed)
        self._reduce_slopes = Sweeper(tapes.reduce_slopes, table, fixed)
        self._adjoint = Sweeper(tapes.adjoint, table, fixed)
        self._reduce_change = Sweeper(tapes.reduce_change, table, fixed)
        self._reduce_mixed = Sweeper(tapes.reduce_mixed, table, fixed)
        self._closing = Machine(tapes.closing)

        self.states = np.zeros(self._own.shape)
        self._size = tapes.own.stop - tapes.own.start
        self._entries = self._size * (self._size + 1) // 2
        self._before = np.zeros((self._size, WIDTH))  # the states of the year before the first
        self._first = np.zeros((self._entries, WIDTH))
        self._first[np.diag(symmetric(np.arange(self._entries), self._size))] = _RIGID
        self._closed = self._closing.run()
        self._modes = self.states.copy()  # to which a lane returns if it fails
        self._found = np.zeros(WIDTH, bool)

    def load(self, lane: int, states: np.ndarray, data: np.ndarray) -> None:
        """Give a lane a first guess [year, state], and data [year, value].

        If the guess begins a year before the data, that year's states are held as they are.
        """
        self._before[:, lane] = states[0]
        states = states[-len(data) :]
        self.states[..., lane] = self._modes[..., lane] = states
        self._data[..., lane] = data
        self._found[lane] = False

    @np.errstate(all="ignore")
    def anticipate(self, theta: np.ndarray) -> None:
        """Move the states by ∂û/∂θ, from the θ last evaluated to this one [parameter, lane]."""
        if self._found.any():
            self._change[:] = theta - self._theta
            self._substitute.run(self._last_solution(self._reduce_change.run()))
            self.states = np.where(self._found, self._modes - self._solution, self._modes)

    @np.errstate(all="ignore")
    def evaluate(self, theta: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """L(θ) stacked on its gradient, for the `wanted` lanes; NaN where there is no mode."""
        self._theta[:] = theta
        settled, objective = self._settle(wanted)
        known = self._entries + self._size
        slopes = self._slopes.run(self._closed[:known])[known:]
        modes = self.states - self._solution
        moved = self._adjoint.run(self._last_solution(self._reduce_slopes.run()))[self._size :]
        stacked = np.vstack([objective - slopes[0], slopes[1:] - moved])
        self._found = settled & np.isfinite(stacked).all(axis=0)
        self.states = self._modes = np.where(self._found, modes, self._modes)
        return np.where(self._found, stacked, np.nan)

    @np.errstate(all="ignore")
    def modes(self, theta: np.ndarray, states: np.ndarray, data: np.ndarray) -> Modes:
        """Those of any number of replicates, which are first in each array. See `load`."""
        parts = []
        for first in range(0, len(theta), WIDTH):
            some = range(first, min(first + WIDTH, len(theta)))
            for lane, replicate in enumerate(some):
                self._theta[:, lane] = theta[replicate]
                self.load(lane, states[replicate], data[replicate])
            parts.append(self._modes_of(np.arange(WIDTH) < len(some)))
        return Modes(*(np.concatenate(each)[: len(theta)] for each in zip(*parts, strict=True)))

    def _modes_of(self, wanted: np.ndarray) -> Modes:
        settled, _ = self._settle(wanted)
        self._substitute.run(self._closed[self._entries : -2])
        states = self.states - self._solution
        covariance = symmetric(self._closed[: self._entries], self._size)
        rests = self._reduce_mixed.run().reshape(-1, self._size, 1, WIDTH)
        sensitivity = -(rests * covariance).sum(axis=1)
        arrays = settled, states, covariance, sensitivity
        return Modes(*(np.moveaxis(each, -1, 0) for each in arrays))

    def _last_solution(self, right: np.ndarray) -> np.ndarray:
        self._closing.inputs[self._entries :] = right
        return self._closing.run()[self._entries : -2]

    def _expand(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Factorise H at the states. Returns f, ln det H (NaN if f is not convex) and g'H⁻¹g."""
        self._own[:] = self.states
        self._last[0], self._last[1:] = self._before, self.states[:-1]
        carried = self._factorise.run(self._first)
        self._closing.inputs[:] = carried[:-3]
        self._closed = self._closing.run()
        log_determinant, decrement = carried[-2:] + self._closed[-2:]
        return carried[-3], log_determinant - self._size * np.log(_RIGID), decrement

    def _settle(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method, with a ridge where f is not convex and shorter steps where it rises.

        Returns which lanes have settled; and L, but for ∂(f + ½ ln det H)/∂u · the step to go.
        """
        ridge = self._ridge
        working = wanted.copy()
        ridge[:] = 0.0
        tolerance = _SETTLED / self._stiffness(self._theta)
        lowest = np.full(WIDTH, np.inf)
        origin = self._modes
        for sweep in range(_SWEEPS):
            value, log_determinant, decrement = self._expand()
            convex = np.isfinite(log_determinant + decrement)
            settled = convex & (ridge == 0) & (decrement < tolerance)
            working &= ~settled
            if not working.any() or sweep == _SWEEPS - 1:
                break
            risen = working & ~(value <= lowest + 1e-11 * (1 + np.abs(value)))
            stepping = working & ~risen & convex
            if risen.any():
                self.states = np.where(risen, origin + 0.4 * (self.states - origin), self.states)
            if stepping.any():
                self._substitute.run(self._closed[self._entries : -2])
                length = np.abs(self._solution).max(axis=0).max(axis=0)
                step = self._solution * np.minimum(1.0, _LONGEST_STEP / length)
                lowest = np.where(stepping, value, lowest)
                origin = np.where(stepping, self.states, origin)
                self.states = np.where(stepping, self.states - step, self.states)
            saddle = working & ~risen & ~convex
            ridge[saddle] = np.maximum(10 * ridge[saddle], _LEAST_RIDGE)
            ridge[stepping] /= 100
            ridge[ridge < _LEAST_RIDGE] = 0.0
        constant = self.states[..., 0].size * np.log(2 * np.pi)
        return wanted & settled, value + (log_determinant + decrement - constant) / 2
