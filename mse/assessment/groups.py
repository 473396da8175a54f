"""A species' groups (sex or morph, by area), laid one after another along the axis of ages.

So an array [row, ...] has every age of the first group, then every age of the second. Movement is
[from group, to group, age reached, ...]: the share that goes there, after dying and ageing.
"""

from dataclasses import dataclass

import numpy as np

from mse.runtime.sums import over_ages


def by_group(values: np.ndarray, groups: int) -> np.ndarray:
    """From [row, ...] to [group, age, ...]."""
    return values.reshape(groups, -1, *values.shape[1:])


def over_groups(values: np.ndarray, groups: int) -> np.ndarray:
    """From [row, ...] to the sum at each age [age, ...]."""
    return values if groups == 1 else over_ages(by_group(values, groups))


def moved(numbers: np.ndarray, movement: np.ndarray) -> np.ndarray:
    """Numbers [group, ...] after movement [from, to, ...]."""
    arrived = movement[0] * numbers[0]
    for shares, leaving in zip(movement[1:], numbers[1:], strict=True):
        arrived += shares * leaving
    return arrived


@dataclass(frozen=True)
class Groups:
    """How a species' recruits are shared [group, replicate], and how its survivors move."""

    shares: np.ndarray
    movement: np.ndarray | None = None

    @property
    def count(self) -> int:
        return len(self.shares)

    def a_year_on(self, values: np.ndarray) -> np.ndarray:
        """What a survivor of each row can expect of `values` [row, ...], once aged and moved."""
        expected = by_group(values, self.count)
        if self.movement is not None:
            expected = moved(expected, self.movement.swapaxes(0, 1))
        older = np.concatenate([expected[:, 1:], expected[:, -1:]], axis=1)
        return older.reshape(-1, *older.shape[2:])

    def settled(self, survival: np.ndarray) -> np.ndarray:
        """Numbers [row, ...] for each recruit at equilibrium.

        The last age is a plus group. With movement these feed each other, so are solved together.
        """
        kept = by_group(survival, self.count).swapaxes(0, 1)
        movement = self.movement
        replicates = 1 if movement is None else movement.shape[-1]
        numbers = np.empty(np.broadcast_shapes(kept.shape, self.shares.shape, (replicates,)))
        numbers[0] = self.shares
        for age in range(1, len(numbers)):
            numbers[age] = numbers[age - 1] * kept[age - 1]
            if movement is not None:
                numbers[age] = moved(numbers[age], movement[:, :, age])
        if movement is None:
            numbers[-1] /= 1 - kept[-1]
        else:
            carried = (movement[:, :, -1] * kept[-1][:, None]).T  # [replicate, to, from]
            entering = numbers[-1].T[..., None]
            numbers[-1] = np.linalg.solve(np.eye(self.count) - carried, entering)[..., 0].T
        return numbers.swapaxes(0, 1).reshape(-1, *numbers.shape[2:])


ONE_GROUP = Groups(np.ones(1))
