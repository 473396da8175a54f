"""What a page keeps of one measure in one operating model: every future, or else a summary.

From every future, a page can weigh levels and give errors. A summary does not grow with the
replicates, and gives values under any weights of models.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.evaluation.futures import Futures, names, periods_of, reader, sum_of_species
from mse.evaluation.limits import Limits
from mse.evaluation.measures import Request, measured, sizes_of, slices
from mse.evaluation.monte_carlo import weighted_quantiles
from mse.evaluation.performance import models_with
from mse.evaluation.statistics import Statistic
from mse.evaluation.weights import shares_of
from mse.report.run.packing import Packer

_MOST_BITS = 30
_BITS_FOR_RANKS = 6  # more than for means, in which rounding averages out
_BITS_FOR_ORDERED = 20  # in a summary


class Crossing(NamedTuple):
    """Whether the SSB of the species at a position (None for all) is below a limit's `variable`."""

    variable: str
    species: int | None


@dataclass(frozen=True)
class Measured:
    """`present` is over procedures, `means` over (procedure, term), and `values` over (procedure,
    future, term). In a summary, only a quantile has `values`, which are then in order."""

    present: np.ndarray
    means: np.ndarray
    values: np.ndarray | None
    ranks: bool
    whole: bool

    def packed(self, packer: Packer, bits: int) -> dict[str, object]:
        found: dict[str, object] = {"present": packer.integers(self.present)}
        found["means"] = packer.floats(self.means)
        if self.values is not None:
            if self.ranks:
                bits = min(bits + _BITS_FOR_RANKS, _MOST_BITS if self.whole else _BITS_FOR_ORDERED)
            stride = self.values.shape[1] if self.whole else 1
            terms = np.moveaxis(self.values, -1, 0)
            found["terms"] = [packer.rounded(term, bits, stride) for term in terms]
        return found


@dataclass(frozen=True)
class Crossed:
    """`missing` is over (procedure, year). `depths` (procedure, year, future) counts the limits
    that SSB is below. A summary has `risks` (procedure, column, limit) in their place, as
    multiples of `unit`: a column for each year, then one for ever falling below in each period."""

    present: np.ndarray
    missing: np.ndarray
    depths: np.ndarray | None = None
    risks: np.ndarray | None = None
    unit: float = 1.0

    def packed(self, packer: Packer, bits: int) -> dict[str, object]:
        found: dict[str, object] = {"present": packer.integers(self.present)}
        found["missing"] = packer.integers(self.missing)
        if self.depths is not None:
            found["depths"] = packer.integers(self.depths, self.depths.shape[-1])
        if self.risks is not None:
            found |= {"risks": packer.integers(np.rint(self.risks / self.unit)), "unit": self.unit}
        return found


def measured_blocks(
    results: xr.Dataset, requests: Mapping[Request, Statistic], points: int | None
) -> dict[Request, list[Measured]]:
    """A block for each model: of every future, or with `points`, a summary with at most so many
    for a quantile."""
    asked = {
        request: request._replace(batched=points is not None and statistic.needs != "ranks")
        for request, statistic in requests.items()
    }
    rows: dict[Request, list[tuple[np.ndarray, ...]]] = {request: [] for request in requests}
    for procedure in range(results.sizes["procedure"]):
        with measured(results, procedure, asked.values()) as measures:
            for request, own in asked.items():
                values = measures[own]
                present = models_with(requests[request], values)
                values = values.reshape(*values.shape[:2], -1)
                means = np.average(values, 1, sizes_of(results) if own.batched else None)
                if points is not None:
                    values = values[:, :0] if own.batched else _ordered(results, values, points)
                rows[request].append((present, means, values))
    blocks = {}
    for request, statistic in requests.items():
        parts = (np.stack(part, axis=1) for part in zip(*rows.pop(request), strict=True))
        ranks = statistic.needs == "ranks"
        whole = points is None
        blocks[request] = [
            Measured(present, means, values if values.size else None, ranks, whole)
            for present, means, values in zip(*parts, strict=True)
        ]
    return blocks


def thinned(results: xr.Dataset, points: int) -> np.ndarray:
    """Whether each model's summary has evenly spaced quantiles, in place of all its values."""
    shares = shares_of(results)
    many = results.sizes["replicate"] > points
    if shares is None:
        return np.full(results.sizes["operating_model"], many)
    return many | (shares != 1).any(axis=1)


def _ordered(results: xr.Dataset, values: np.ndarray, points: int) -> np.ndarray:
    """From [model, replicate, 1], evenly spaced quantiles: all the values, if they are so few."""
    count = min(points, values.shape[1])
    shares = shares_of(results)
    probabilities = tuple((np.arange(count) + 0.5) / count)
    ordered = []
    for model, own in enumerate(values):
        unequal = None if shares is None else shares[model]
        ordered.append(weighted_quantiles(own.T[None], np.ones(1), probabilities, unequal))
    return np.stack(ordered)


def _depths(
    results: xr.Dataset,
    procedure: int,
    replicates: slice,
    crossings: Collection[Crossing],
    limits: tuple[Limits, Sequence[Limits]],
) -> dict[Crossing, np.ndarray]:
    """The limits that SSB is below [model, replicate, year], and −1 where that is not known."""
    read = reader(results, procedure, replicates=replicates)
    own, steps = limits
    species = names(results, "species")
    found = {}
    moved = {
        variable: [own.moved(read, variable, step, species) for step in steps]
        for variable in {crossing.variable for crossing in crossings}
    }
    for crossing in crossings:
        ssb = Futures(read, crossing.species)["ssb"]
        depths = np.zeros_like(ssb, np.int8)
        for each in moved[crossing.variable]:
            at = crossing.species
            limit = (sum_of_species(each) if at is None else each[:, :, at])[..., None]
            depths += ssb < limit
        found[crossing] = np.where(np.isnan(ssb + limit), -1, depths)
    return found


def _risks(depths: np.ndarray, shares: np.ndarray, steps: int) -> np.ndarray:
    """The summed shares of the futures below each limit: [model, column, limit]."""
    ever = [depths[..., span].max(axis=-1) for span in periods_of(depths.shape[-1]).values()]
    columns = np.maximum(np.dstack([depths, *ever]), 0)
    counts = [
        [np.bincount(column, weights, steps + 1) for column in own.T]
        for own, weights in zip(columns, shares, strict=True)
    ]
    return np.array(counts)[..., :0:-1].cumsum(axis=-1)


def crossed_blocks(
    results: xr.Dataset, crossings: Collection[Crossing], steps: Sequence[Limits], *, whole: bool
) -> dict[Crossing, list[Crossed]]:
    """A block for each model, for the limits in `steps`, which rise."""
    models, procedures, n, years = (
        results.sizes[each] for each in ("operating_model", "procedure", "replicate", "year")
    )
    shares = shares_of(results)
    limits = Limits.of(results), steps
    unit = 1 / n if shares is None else 2.0**-_MOST_BITS
    shares = np.ones((models, n)) if shares is None else shares
    shape = (years, n) if whole else (years + len(periods_of(years)), len(steps))
    kept = {
        c: np.zeros((models, procedures, *shape), np.int8 if whole else float) for c in crossings
    }
    gaps = {c: np.zeros((models, procedures, years), int) for c in crossings}
    for procedure in range(procedures):
        for replicates, _ in slices(results):
            found = _depths(results, procedure, replicates, crossings, limits)
            for crossing, depths in found.items():
                gaps[crossing][:, procedure] += (depths < 0).sum(axis=1)
                own = kept[crossing][:, procedure]
                if whole:
                    own[..., replicates] = np.maximum(depths, 0).swapaxes(1, 2)
                else:
                    own += _risks(depths, shares[:, replicates], len(steps)) / n

    def block(lacking: np.ndarray, own: np.ndarray) -> Crossed:
        present = lacking.min(axis=1) < n
        missing = lacking > 0
        if whole:
            return Crossed(present, missing, depths=own)
        return Crossed(present, missing, risks=own, unit=unit)

    return {c: list(map(block, gaps[c], kept[c])) for c in crossings}
