"""What the likelihood is given: the model's form, and each year's data."""

from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from mse.runtime.jax_setup import AnyArray

NONE = -1  # the position of a parameter that is not there


class Scale(NamedTuple):
    """A factor on the catch: its parameter, and the ages it covers among those of the catch."""

    log_factor: int
    covers: tuple[bool, ...]


class Fleet(NamedTuple):
    """A series: the positions of its first age and one past its last, and each age's parameters.

    `kind` is "catch" or "survey", or for an index of biomass "ssb", "exploitable" or "total".
    `log_power` and `log_link` are the logs of the power of q and of the b that links the variance
    to the mean. `rho` has the parameters of `correlation_matrix`.

    Such an exponent turns its line about a pivot, a log in the midst of the data, and `log_q` or
    `log_sd` is the line's height there. At 0 the two would be so correlated as to slow the search.
    """

    kind: str
    first: int
    stop: int
    timing: float
    plus_group: bool
    log_q: tuple[int, ...]
    log_sd: tuple[int, ...]
    log_power: tuple[int, ...]
    log_link: tuple[int, ...]
    correlation: str = "none"
    rho: tuple[int, ...] = ()
    scales: tuple[Scale, ...] = ()
    power_pivot: tuple[float, ...] = ()
    link_pivot: tuple[float, ...] = ()

    @property
    def at_age(self) -> bool:
        return self.kind in ("catch", "survey")

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of the correlation that goes with each of `rho`."""
        count = self.stop - self.first
        if self.correlation == "ar1":
            return np.arange(1, count), np.arange(count - 1)
        rows, columns = np.tril_indices(count, -1)
        return rows, columns

    def correlation_matrix(self, theta: "AnyArray", xp: ModuleType) -> "AnyArray":
        """[..., age, age], of the log errors within a year.

        "ar1": the product of the correlations, tanh θ, of all neighbours between two ages.
        "unstructured": L Lᵀ scaled to a unit diagonal, where L has 1 on its diagonal and θ below.
        """
        count = self.stop - self.first
        rows, columns = np.indices((count, count))
        if self.correlation == "unstructured":
            positions = np.full((count, count), NONE)
            positions[self.pairs] = self.rho
            root = np.eye(count) + picked(theta, positions)
            root = root / xp.sqrt((root**2).sum(axis=-1, keepdims=True))
            return (root[..., :, None, :] * root[..., None, :, :]).sum(axis=-1)
        if self.correlation == "none":
            return xp.eye(count)
        matrix = xp.ones((count, count))
        neighbours = xp.tanh(picked(theta, self.rho))
        for gap in range(count - 1):
            apart = (rows <= gap) != (columns <= gap)
            matrix = matrix * xp.where(apart, neighbours[..., gap, None, None], 1.0)
        return matrix


class Structure(NamedTuple):
    """All that the likelihood's code depends on. Parameters are given by their position in θ.

    A year's state is ln N at each age, then the walks in ln F. `walk` is each age's walk, and −1
    for an age that is younger than any in the catch. With `imputes`, one more state follows.
    """

    walk: tuple[int, ...]
    correlation: str
    rho: int
    log_sd_f: tuple[int, ...]
    log_sd_n: tuple[int, ...]
    fleets: tuple[Fleet, ...]
    imputes: bool = False

    @property
    def walks(self) -> slice:
        """Where ln F stands in a state."""
        return slice(len(self.walk), len(self.walk) + len(self.log_sd_f))

    @property
    def walk_matrix(self) -> np.ndarray:
        """[walk, age]: 1 where the age has that walk's F."""
        return (np.arange(len(self.log_sd_f))[:, None] == self.walk).astype(float)

    @property
    def columns(self) -> list[slice]:
        """Where each fleet stands among a year's observations."""
        counts = [fleet.stop - fleet.first for fleet in self.fleets]
        ends = np.cumsum(counts).tolist()
        return [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]


class Year(NamedTuple):
    """The data of a link; in a design, each has the year as its first axis.

    `log_observed` runs over the ages of each fleet in turn, and is 0 where `seen` is.
    """

    linked: np.ndarray  # 0 in the first year, whose state has a flat prior
    last_mortality: np.ndarray
    mortality: np.ndarray
    spawner_mass: np.ndarray  # maturity × mass × the survival of natural deaths before spawning
    f_before_spawning: np.ndarray
    log_observed: np.ndarray
    seen: np.ndarray
    stock_mass: np.ndarray
    catch_mass: np.ndarray
    scaled: np.ndarray  # for each of the catch's `scales`, 1 if it applies in this year
    imputed: np.ndarray  # if the model imputes, 1 for an observation that is imputed when missing


def picked(theta: "AnyArray", positions: tuple[int, ...] | np.ndarray) -> "AnyArray":
    """θ [..., parameter] at the positions, with 0 for `NONE`."""
    places = np.asarray(positions, int)
    return theta[..., np.maximum(places, 0)] * (places != NONE).astype(float)
