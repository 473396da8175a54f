"""The parameters of a state-space model: their names, starts and bounds, and which are shared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.assessment.state_space.specification import Deviation, Noise, span_name
from mse.assessment.state_space.structure import NONE

Groups = Sequence[tuple[int, int]]


class Range(NamedTuple):
    """A parameter's start and bounds, on the scale of θ."""

    start: float
    lower: float
    upper: float

    def joined(self, other: "Range") -> "Range":
        """For two that are one: the bounds that suit both, which cross if none do."""
        lower = max(self.lower, other.lower)
        upper = min(self.upper, other.upper)
        return Range(min(max(self.start, lower), upper), lower, upper)


def log_range(sd: Deviation) -> Range:
    start = np.clip(sd.start, sd.lower, sd.upper)
    return Range(*np.log([sd.fixed] * 3 if sd.fixed else [start, sd.lower, sd.upper]))


def group_of(ages: np.ndarray, groups: Groups) -> np.ndarray:
    """For each age, the first age of its group, which is itself if it is in none."""
    leaders = ages.copy()
    for first, last in groups:
        leaders[(ages >= first) & (ages <= last)] = first
    return leaders


def in_groups(ages: np.ndarray, groups: Groups) -> np.ndarray:
    return np.array([any(first <= age <= last for first, last in groups) for age in ages], bool)


class Parameters:
    """Gathers the parameters. Those that one list of `shared` refers to become one.

    A parameter is referred to by its name, by its key, or by its key and any age that it serves.
    `positions` has the parameters that each such reference leads to.
    """

    def __init__(self, shared: Sequence[Sequence[str]]) -> None:
        self._shared = [set(each) for each in shared]
        self._taken: dict[int, int] = {}  # the position of each list that has been met
        self.names: list[str] = []
        self.ranges: list[Range] = []
        self.positions: dict[str, set[int]] = {}

    def add(self, name: str, values: Range, references: Sequence[str] = ()) -> int:
        known_as = {name, *references}
        lists = [at for at, each in enumerate(self._shared) if each & known_as]
        position = self._taken.setdefault(lists[0], len(self.names)) if lists else len(self.names)
        if position == len(self.names):
            self.names.append(name)
            self.ranges.append(values)
        else:
            self.names[position] += f" = {name}"
            self.ranges[position] = self.ranges[position].joined(values)
        for each in known_as:
            self.positions.setdefault(each, set()).add(position)
        return position

    def by_age(
        self,
        key: str,
        ages: np.ndarray,
        groups: Groups | None,
        used: np.ndarray,
        values: np.ndarray | Range,
        instead: tuple[np.ndarray, str, Range] | None = None,
    ) -> tuple[int, ...]:
        """Each age's position, with one parameter for each group that has data, or one for all.

        `values` is one range or [age, range]. `instead` marks ages whose parameter has another
        meaning, and gives the key and range of a group that has no other ages.
        """
        leaders = 0 * ages if groups is None else group_of(ages, groups)
        positions = np.full(ages.size, NONE)
        found = np.unique(leaders[used])
        ranges = np.broadcast_to(values, (ages.size, 3))
        for leader in found:
            own = leaders == leader
            label = key
            chosen = Range(*ranges[own & used].mean(axis=0))
            if instead and instead[0][own & used].all():
                label, chosen = instead[1:]
            ends = ["", f".{span_name(*ages[own][[0, -1]])}", *(f".{age}" for age in ages[own])]
            name = label + ends[1] if found.size > 1 else label
            positions[own] = self.add(name, chosen, [k + end for k in (key, label) for end in ends])
        return tuple(positions.tolist())

    def of_some_ages(
        self, key: str, ages: np.ndarray, groups: Groups | None, used: np.ndarray, values: Range
    ) -> tuple[int, ...]:
        """As `by_age`, but an age that is in no group has no parameter."""
        return self.by_age(key, ages, groups or (), used & in_groups(ages, groups or ()), values)

    def deviations(self, key: str, noise: Noise, ages: np.ndarray) -> tuple[int, ...]:
        every = np.ones(ages.size, bool)
        return self.by_age(f"{key}.sd", ages, noise.sd_groups, every, log_range(noise.sd))
