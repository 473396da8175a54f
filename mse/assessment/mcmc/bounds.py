"""Bounded parameters as smooth functions of unbounded ones. Points are [parameter, point]."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from mse.runtime.jax_setup import AnyArray


@dataclass(frozen=True)
class Bounds:
    """x = z + w·softplus((lower − z)/w) − w·softplus((z − upper)/w), for a `width` w.

    Away from its bounds a parameter is unchanged, so that linear correlations stay linear.
    """

    lower: np.ndarray  # [parameter, 1], as are the others
    upper: np.ndarray
    width: np.ndarray

    def inside(self, z: AnyArray, xp: ModuleType = np) -> tuple[AnyArray, AnyArray]:
        """The parameters, and minus the log Jacobian but for a constant."""
        below, above = (self.lower - z) / self.width, (z - self.upper) / self.width
        raised = xp.logaddexp(0, below)
        lowered = xp.logaddexp(0, above)
        return z + self.width * (raised - lowered), (raised + lowered).sum(axis=0)

    def unbounded(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `inside`."""
        from_lower = np.log(-np.expm1((self.lower - x) / self.width))
        from_upper = np.log(-np.expm1((x - self.upper) / self.width))
        return x + self.width * (from_lower - from_upper)
