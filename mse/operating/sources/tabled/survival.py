"""The gaps between an assessment's numbers and their own survival, kept as process error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.assessment.tabled import history
from mse.operating.sources.tabled.sample import Sample

_ROUNDING = 2e-3  # a gap whose s.d. is under this comes of the tables' few digits
_FEWEST_DRAWN_YEARS = 10
_LARGE_SD = 0.3
_LARGE_MEAN = 0.03


class Survival(NamedTuple):
    """Of ln(numbers / the year before's survivors). `sd` and `mean` weigh ages by their biomass."""

    last: np.ndarray  # [draw, group, age]
    sd_by_age: np.ndarray  # [draw, group, age]
    sd: float
    mean: float
    of_draws: bool

    def assumptions(self) -> Iterator[str]:
        if not self.sd:
            return
        said = (
            f"The numbers depart from their own survival, with an s.d. of {self.sd:.2g}. That goes "
            "on as process error."
        )
        if not self.of_draws:
            said += (
                " A state-space model's estimates are smoother than its stock: if it gives the "
                "s.d., state that as future.survival_sd."
            )
        if self.sd > _LARGE_SD:
            said += f" It adds {np.expm1(self.sd**2 / 2):.0%} a year, which MSY leaves out."
        yield said
        if abs(self.mean) > _LARGE_MEAN:
            yield (
                f"On average the numbers differ from the year before's survivors by "
                f"{np.expm1(self.mean):+.0%}, which the projection leaves out. Check that M and F "
                "are the assessment's, and that numbers are those at the start of the year."
            )


def survival_of(sample: Sample) -> Survival:
    """From the draws where they have enough years, since they are not smoothed."""
    tables, whole = sample.tables, sample.whole_rows
    estimate = Sample(tables, 0)
    of_draws = len(whole) >= _FEWEST_DRAWN_YEARS
    gaps = _gaps(sample, whole)[1:] if of_draws else _gaps(estimate, estimate.rows)
    biomass = (tables.numbers * tables.yearly.stock_mass)[tables.history].mean(axis=0)
    weights = biomass[:, 1:] / (biomass[:, 1:].sum() + 1e-300)
    variance = (gaps**2).mean(axis=1)
    sd = float(np.sqrt((variance.mean(axis=0)[:, 1:] * weights).sum()))
    if sd < _ROUNDING:
        none = np.zeros_like(variance[:1])
        return Survival(none, none, 0.0, 0.0, of_draws=False)
    mean = float((gaps.mean(axis=(0, 1))[:, 1:] * weights).sum())
    last = _gaps(sample if len(whole) > 1 else estimate, sample.rows[-2:])[:, 0]
    if of_draws:
        variance = np.concatenate([variance.mean(axis=0, keepdims=True), variance])
    return Survival(last, np.sqrt(variance), sd, mean, of_draws)


def _gaps(sample: Sample, rows: range) -> np.ndarray:
    """[draw, row but the first, group, age]"""
    tables = sample.tables
    numbers = np.stack([sample.numbers(row) for row in rows], axis=1)
    left = [history.left_after(tables, sample.mortality(r), sample.fishing(r)) for r in rows]
    return history.survival_gaps(tables, numbers, np.stack(left, axis=1))
