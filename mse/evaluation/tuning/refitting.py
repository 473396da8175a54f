"""A tuning's surfaces, fitted again to its reweighted futures. The page has a copy: `surface.js`.

Each keeps its kernel, cut to the leading eigenvectors over the candidates. A Gaussian process is
then a ridge regression on a few features, which a browser fits while a slider moves.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import DotProduct

from mse.evaluation.tuning import surface
from mse.evaluation.tuning.evidence import Evidence
from mse.evaluation.tuning.pooling import Pooled, is_chance, pooled

_LINEAR = DotProduct(0.0, "fixed")
# The most features, and the least eigenvalue. A risk has a surface for each year, and more noise.
_OF_A_CHANCE, _OF_A_VALUE = (48, 1e-2), (96, 1e-5)


class Basis(NamedTuple):
    variance: float
    lengths: np.ndarray
    centres: np.ndarray  # [candidate, setting], in the unit cube
    vectors: np.ndarray  # [feature, candidate]

    def kernel(self, points: np.ndarray) -> np.ndarray:
        squares = cdist(points / self.lengths, self.centres / self.lengths, "sqeuclidean")
        return self.variance * np.exp(-squares / 2)

    def features(self, points: np.ndarray) -> np.ndarray:
        """[point, feature]. The last holds the variance that the others leave out."""
        kept = self.kernel(points) @ self.vectors.T
        return np.c_[kept, np.sqrt(np.maximum(self.variance - (kept**2).sum(axis=1), 0))]


class Refitting:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.trials = evidence.trials_of("explore")
        self._described = {(each["cell"], each["scope"]): each for each in evidence.surfaces}
        self.places = list(self._described)

    def in_cube(self, settings: np.ndarray) -> np.ndarray:
        low, high = self._evidence.ranges.T
        return (settings - low) / (high - low)

    @cached_property
    def bases(self) -> dict[int, Basis]:
        """By measure: its scopes share a kernel."""
        centres = self.in_cube(self._evidence.outcome.points[self.trials])
        found = {}
        for measure, each in {each["cell"]: each for each in self._described.values()}.items():
            whole = Basis(each["variance"], np.array(each["lengths"]), centres, np.empty(0))
            sizes, vectors = np.linalg.eigh(whole.kernel(centres))
            most, least = _OF_A_CHANCE if is_chance(self._evidence, measure) else _OF_A_VALUE
            kept = np.flatnonzero(sizes >= min(least, sizes[-1]))[::-1][:most]
            scaled = vectors[:, kept] / np.sqrt(sizes[kept])
            found[measure] = whole._replace(vectors=scaled.T.astype(np.float32))
        return found

    def _worth(self, figures: Pooled) -> float:
        """How many independent trials a candidate's chance is as exact as."""
        value, error = figures.value[self.trials], figures.error[self.trials]
        noise = np.nansum(error**2)
        if noise < 1e-12:
            return float(self._evidence.outcome.problem["replicates_each"])
        return float(np.nansum(value * (1 - value)) / noise + 1)

    def trials_scale(self, measure: int, scope: int) -> float:
        """The tuning counted trials from every year's errors, where only the worst's are kept."""
        as_tuned = pooled(self._evidence, self._evidence.weights, measure, scope)
        return self._described[measure, scope]["trials"] / self._worth(as_tuned)

    def fitted(self, measure: int, scope: int, figures: Pooled) -> list[surface.Surface]:
        """Surfaces over the measure's features: one for each year of a risk, if it has a value."""
        known = np.isfinite(figures.value[self.trials])
        if not known.any():
            return []
        basis, trials = self.bases[measure], self.trials[known]
        features = basis.features(basis.centres[known])
        features[:, -1] = 0
        if not is_chance(self._evidence, measure):
            value, error = figures.value[trials], figures.error[trials]
            return [surface.fit_values(features, value, error, _LINEAR, adapt=False)]
        worth = self.trials_scale(measure, scope) * self._worth(figures)
        return [
            surface.fit_chances(features, chances, worth, _LINEAR, adapt=False)
            for chances in figures.terms[trials].T
        ]
