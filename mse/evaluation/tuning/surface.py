"""A statistic as a smooth function of the settings: a Gaussian process through noisy estimates.

Settings are scaled to the unit cube. A probability is smooth on the logit scale, and is fitted by
Laplace's method: Gaussian fits to the working response, repeated, as for a logistic regression.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel

_REWEIGHTINGS = 6
_LOGIT_LIMIT = 12.0


def first_kernel(settings: int) -> Kernel:
    """Each setting has its own length scale, of at least a fifth of its range."""
    return ConstantKernel(4.0, (1e-3, 400.0)) * RBF(np.ones(settings), (0.2, 50.0))


def parameters_of(kernel: Kernel) -> tuple[float, list[float]]:
    """The variance, and each setting's length scale."""
    return float(kernel.k1.constant_value), np.atleast_1d(kernel.k2.length_scale).tolist()


class Description(NamedTuple):
    """The surface of a cell in a scope. `trials` is as for `fit_chances`, or else 0."""

    cell: int
    scope: int
    variance: float
    lengths: list[float]
    trials: float


@dataclass(frozen=True)
class Surface:
    """On the scale that is fitted, the statistic is centre + scale × the process."""

    process: GaussianProcessRegressor
    centre: float
    scale: float
    logistic: bool

    @property
    def kernel(self) -> Kernel:
        return self.process.kernel_

    def at(self, points: np.ndarray, errors: float) -> tuple[np.ndarray, np.ndarray]:
        """The values at points [point, setting], and the values so many standard errors away."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
            mean, sd = self.process.predict(points, return_std=True)
        both = self.centre + self.scale * np.array([mean, mean + errors * sd])
        value, shifted = expit(both) if self.logistic else both
        return value, shifted


def largest(
    surfaces: list[Surface], points: np.ndarray, errors: float
) -> tuple[np.ndarray, np.ndarray]:
    """The largest of the surfaces at each point, and its error, measured so many errors away."""
    value, shifted = np.max([each.at(points, errors) for each in surfaces], axis=0)
    return value, abs((shifted - value) / errors)


def _process(
    points: np.ndarray, values: np.ndarray, variances: np.ndarray, kernel: Kernel, adapt: bool
) -> GaussianProcessRegressor:
    optimiser = "fmin_l_bfgs_b" if adapt else None
    with warnings.catch_warnings():
        # A length scale on its bound is an answer: that setting does nothing.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return GaussianProcessRegressor(kernel, alpha=variances, optimizer=optimiser).fit(
            points, values
        )


def fit_values(
    points: np.ndarray, values: np.ndarray, errors: np.ndarray, kernel: Kernel, *, adapt: bool
) -> Surface:
    """`adapt` also fits the kernel. A point's own error is too noisy to be its whole weight."""
    centre = float(values.mean())
    scale = float(values.std()) or 1.0
    squares = np.nan_to_num(errors / scale) ** 2
    variances = (squares + squares.mean()) / 2 + 1e-6
    process = _process(points, (values - centre) / scale, variances, kernel, adapt)
    return Surface(process, centre, scale, logistic=False)


def fit_chances(
    points: np.ndarray, chances: np.ndarray, trials: float, kernel: Kernel, *, adapt: bool
) -> Surface:
    """Each of `chances` is as exact as a share of so many independent `trials`."""
    total = trials * len(chances)
    centre = float(logit((chances.mean() * total + 0.5) / (total + 1)))
    odds = logit((chances * trials + 0.5) / (trials + 1))
    for step in range(_REWEIGHTINGS):
        spread = expit(odds) * expit(-odds)
        working = odds + (chances - expit(odds)) / spread
        now = adapt and step in (1, _REWEIGHTINGS - 2)
        process = _process(points, working - centre, 1 / (trials * spread), kernel, now)
        kernel = process.kernel_
        odds = np.clip(centre + process.predict(points), -_LOGIT_LIMIT, _LOGIT_LIMIT)
    return Surface(process, centre, 1.0, logistic=True)
