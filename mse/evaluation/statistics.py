"""The performance statistics, as data.

A statistic measures each future over a period, then summarises the measures over replicates. A
measure is over (operating model, replicate, ...), and is NaN where a model has nothing to measure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from mse.evaluation.futures import Futures
from mse.evaluation.monte_carlo import (
    Estimate,
    OfMeans,
    Quantile,
    Sizes,
    Summary,
    mean,
    of_yearly_means,
)

LOW_DEPLETION = 0.2  # of K
LARGE_CUT = 0.15  # of the last TAC
NOTABLE_SHORTFALL = 0.01  # of the TAC
UNSEEN = 0.0005  # a risk under this would read 0.0%
NUDGE = 1 + 1e-9  # a figure that lies halfway is rounded up, however its sum was ordered
_ROUNDING = 1e-6  # a value that sits on a threshold is not carried over it by rounding

Measure = Callable[[Futures, slice], np.ndarray]
Unit = Literal[
    "probability", "share", "ratio", "thousand tonnes", "year", "log ratio", "correlation",
    "millions", "jobs", "vessels",
]  # fmt: skip
Better = Literal["higher", "lower", "nearer zero", "neither"]
_DIGITS = {"year": 0, "jobs": 0, "thousand tonnes": 1, "millions": 1, "vessels": 1}


@dataclass(frozen=True)
class Statistic:
    """`by_species` is False for one that exists only in total.

    `periods` is `usual`, `yearly` (those and each calendar year) or `whole` (`all` alone).
    `needs` is what the summary needs of the measures: their `means`; every one, for `ranks`; or
    `counts`, which are means whose last term counts decisions, and is 0 where a model has none.
    """

    name: str
    label: str
    unit: Unit
    better: Better
    formula: str
    measure: Measure
    summarise: Summary = mean
    by_species: bool = True
    periods: Literal["usual", "yearly", "whole"] = "usual"
    needs: Literal["means", "ranks", "counts"] = "means"
    worst_year: bool = False  # whether it is the largest of the measure's yearly means
    economic: bool = False  # whether it exists only where an experiment has economics
    ever: bool = False  # whether it is a risk of falling below in at least one year
    limit: str | None = None  # of a risk: its variable, if a choice of limit moves that

    @property
    def is_percentage(self) -> bool:
        """Whether it is stored as a fraction and shown as a percentage."""
        return self.unit in ("probability", "share")

    @property
    def is_risk(self) -> bool:
        return self.unit == "probability" and self.better == "lower"

    def unseen_bound(self, value: float, futures: float) -> float | None:
        """For a risk that would read 0.0%, what it lies under with 95% confidence; else None.

        A chance p is missed by n futures with probability (1 − p)ⁿ, which is 5% at about 3 / n.
        The bound is rounded up to a tenth of a percent.
        """
        if not (self.is_risk and value < UNSEEN):
            return None
        return float(np.ceil(1000 * (value + 1 - 0.05 ** (1 / futures)) - _ROUNDING)) / 1000

    def digits(self, value: float) -> int:
        """The decimals with which a value is shown."""
        if self.unit in ("thousand tonnes", "millions") and 0 < abs(value) < 1:
            return 3
        return _DIGITS.get(self.unit, 1 if self.is_percentage else 2)

    def format(self, value: float, error: float | None = None, futures: float = 0) -> str:
        """A value as readers see it, with `± error` if one is given.

        Given the effective number of `futures`, a risk that was not seen reads `under 1.5%`.
        """
        if futures and (bound := self.unseen_bound(value, futures)):
            return f"under\u00a0{bound:.1%}"
        if not np.isfinite(value):
            return "never" if self.unit == "year" else "–"
        scale, sign = (100, "%") if self.is_percentage else (1, "")
        digits = self.digits(value)
        text = f"{scale * value * NUDGE:z.{digits}f}{sign}"
        if error is None or not np.isfinite(error):
            return text
        return f"{text} ±{scale * error * NUDGE:.{digits or 1}f}"


def _where(condition: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A condition as 1 or 0, and NaN where what it tests is missing."""
    result = condition.astype(float)
    np.copyto(result, np.nan, where=np.isnan(known))
    return result


def _below(futures: Futures, span: slice, reference: str, fraction: float) -> np.ndarray:
    ssb, limit = futures["ssb"], fraction * futures[reference]
    below = futures.once(f"ssb<{fraction}{reference}", lambda: _where(ssb < limit, ssb + limit))
    return below[..., span]


def _over_years(reduce: Callable[..., np.ndarray], yearly: Measure) -> Measure:
    return lambda futures, span: reduce(yearly(futures, span), axis=-1)


def _risks(suffix: str, words: str, reference: str, fraction: float) -> Iterator[Statistic]:
    below = partial(_below, reference=reference, fraction=fraction)
    largest = of_yearly_means(lambda yearly: yearly.max(axis=-1))
    kinds: tuple[tuple[str, str, str, Measure, Summary], ...] = (
        (
            "average year",
            "The mean over years of the probability",
            "",
            _over_years(np.mean, below),
            mean,
        ),
        ("ever", "The probability", " in at least one year", _over_years(np.max, below), mean),
        ("worst year", "The largest yearly probability", "", below, largest),
    )
    for number, (when, start, end, measure, summarise) in enumerate(kinds, 1):
        label, formula = f"Risk below {words}, {when}", f"{start} that SSB is below {words}{end}."
        name = f"risk_{number}{suffix}"
        limit = reference if reference.endswith("limit") else None
        yield Statistic(
            name, label, "probability", "lower", formula, measure, summarise,
            worst_year=summarise is largest, ever=when == "ever", limit=limit,
        )  # fmt: skip


def _status(futures: Futures, span: slice, reference: str, when: str) -> np.ndarray:
    status = futures.status(reference)[..., span]
    return status[..., -1] if when == "final" else status.min(axis=-1)


def _statuses() -> Iterator[Statistic]:
    references = (
        ("ssb_msy", "ssb_msy", "B_MSY", "B_MSY"),
        ("k", "k", "K", "K"),
        ("start", "start_ssb", "starting SSB", "SSB in the last year of the data"),
        (
            "unfished",
            "unfished_ssb",
            "unfished SSB",
            "that year's SSB in the same future without fishing",
        ),
    )
    points = (
        ("", 0.5, "median"),
        ("_p05", 0.05, "5th percentile"),
        ("_p95", 0.95, "95th percentile"),
    )
    for when, moment in (
        ("final", "in the period's last year"),
        ("lowest", "at its lowest in the period"),
    ):
        for key, reference, short, words in references:
            measure = partial(_status, reference=reference, when=when)
            for suffix, probability, point in points:
                name = f"{when}_ssb_over_{key}{suffix}"
                label = f"{when.capitalize()} SSB / {short}" + (f", {point}" if suffix else "")
                formula = f"SSB over {words}, {moment}: the {point} of the futures."
                summary = Quantile(probability)
                yield Statistic(
                    name, label, "ratio", "higher", formula, measure, summary, needs="ranks"
                )


def _above_ssb_msy(futures: Futures, span: slice) -> np.ndarray:
    status = futures.status("ssb_msy")
    return futures.once("rebuilt", lambda: _where(status >= 1 - _ROUNDING, status))[..., span]


def _kobe_green(futures: Futures, span: slice) -> np.ndarray:
    pressure = futures.fishing_pressure()[..., span]
    return _above_ssb_msy(futures, span) * _where(pressure <= 1 + _ROUNDING, pressure)


def _rebuilt_and_year(futures: Futures, span: slice) -> np.ndarray:
    """Whether SSB ≥ B_MSY by year, with the calendar year that they start in as a last term."""
    above = _above_ssb_msy(futures, span)
    return np.concatenate([above, 0 * above[..., :1] + futures.read("year")[span][0]], axis=-1)


def first_year_at_half(values: np.ndarray, weights: np.ndarray, sizes: Sizes = None) -> Estimate:
    """NaN if it never comes. A resample in which it never comes gives the year after the last."""
    waiting = of_yearly_means(lambda p: np.cumprod(p < 0.5 - _ROUNDING, axis=-1).sum(axis=-1))
    waited = waiting(values[..., :-1], weights, sizes)
    comes = (waited.value < values.shape[-1] - 1) & ~np.isnan(values).any(axis=(1, 2, 3))
    year = values[:, 0, 0, -1].round() + waited.value
    return Estimate(np.where(comes, year, np.nan), waited.deviations)


def _catch(futures: Futures, span: slice) -> np.ndarray:
    return futures["catch"][..., span]


def _stored(name: str) -> Measure:
    return lambda futures, span: futures.read(name)[..., span]


def _changes_and_catch(futures: Futures, span: slice) -> np.ndarray:
    catch = futures["catch"]
    changes = futures.once("changes", lambda: np.abs(catch - futures.year_before(catch)))
    return np.stack([changes[..., span].sum(axis=-1), catch[..., span].sum(axis=-1)], axis=-1)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, or 0 where there is nothing below: a catch that stays at 0 does not vary."""
    return np.where(bottom == 0, 0.0, top / np.where(bottom > 0, bottom, np.nan))


def _closed(futures: Futures, span: slice) -> np.ndarray:
    tac = futures.read("tac")[..., span]
    return _where(tac <= 0, tac)


def _large_cut(futures: Futures, span: slice) -> np.ndarray:
    tac = futures.read("tac")
    return _where(tac < (1 - LARGE_CUT - _ROUNDING) * futures.year_before(tac), tac)[..., span]


def _fell_short(futures: Futures, span: slice) -> np.ndarray:
    shortfall = futures.read("shortfall")
    tac = futures.read("tac")
    return _where(shortfall > NOTABLE_SHORTFALL * tac, shortfall)[..., span]


def _sums(counted: np.ndarray, *terms: np.ndarray) -> np.ndarray:
    """Each term's sum over the counted years, then their number."""
    sums = [np.where(counted, term, 0.0).sum(axis=-1) for term in terms]
    return np.stack([*sums, counted.sum(axis=-1)], axis=-1)


def _failed_fits(futures: Futures, span: slice) -> np.ndarray:
    converged = futures.read("converged")[..., span]
    return _sums(~np.isnan(converged), converged == 0)


def _fallbacks(futures: Futures, span: slice) -> np.ndarray:
    return _sums(futures.read("decided")[..., span] == 1, futures.read("fallback")[..., span] == 1)


def log_errors(futures: Futures, span: slice, quantity: str) -> np.ndarray:
    """ln(estimated / true) of `status` or `replacement_yield`; NaN unless both are positive."""
    estimated = futures.read(f"estimated_{quantity}")
    true = futures.read(f"true_{quantity}")
    return futures.once(
        f"{quantity} errors",
        lambda: np.log(estimated / np.where((estimated > 0) & (true > 0), true, np.nan)),
    )[..., span]


def _error_moments(futures: Futures, span: slice, quantity: str) -> np.ndarray:
    errors = log_errors(futures, span, quantity)
    return _sums(np.isfinite(errors), errors, errors**2)


def _error_pairs(futures: Futures, span: slice, quantity: str) -> np.ndarray:
    errors = log_errors(futures, span, quantity)
    x, y = errors[..., :-1], errors[..., 1:]
    return _sums(np.isfinite(x + y), x, y, x * x, y * y, x * y)


def _bias(x: np.ndarray, xx: np.ndarray, count: np.ndarray) -> np.ndarray:
    return x / count


def _spread(x: np.ndarray, xx: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(xx / count - (x / count) ** 2, 0.0))


def _correlation(*sums: np.ndarray) -> np.ndarray:
    x, y, xx, yy, xy, count = sums
    spreads = _spread(x, xx, count) * _spread(y, yy, count)
    return (xy / count - x * y / count**2) / np.where(spreads > 1e-12, spreads, np.nan)


def _estimator(quantity: str, short: str, words: str) -> Iterator[Statistic]:
    moments, pairs = (partial(each, quantity=quantity) for each in (_error_moments, _error_pairs))
    kinds: tuple[tuple[str, str, Unit, Better, Measure, Callable[..., np.ndarray]], ...] = (
        ("bias", "mean", "log ratio", "nearer zero", moments, _bias),
        ("spread", "standard deviation", "log ratio", "lower", moments, _spread),
        (
            "autocorrelation",
            "correlation between consecutive years",
            "correlation",
            "neither",
            pairs,
            _correlation,
        ),
    )
    for kind, how, unit, better, measure, function in kinds:
        label = f"{kind.capitalize()} of estimated {short}"
        formula = f"The {how} of ln(estimated / true) {words}, over decisions and futures."
        yield Statistic(
            f"{quantity}_{kind}", label, unit, better, formula,
            measure, OfMeans(function), by_species=False, needs="counts",
        )  # fmt: skip


_TABLE = (
    *_risks("", "the limit", "ssb_limit", 1.0),
    *_risks("_k20", f"{LOW_DEPLETION} K", "k", LOW_DEPLETION),
    *_risks("_simulated", "the limit of the simulated productivity", "simulated_ssb_limit", 1.0),
    *_statuses(),
    Statistic(
        "kobe_green", "Years in the Kobe green", "share", "higher",
        "The share of years with SSB ≥ B_MSY and a harvest rate no higher than that at MSY.",
        _over_years(np.mean, _kobe_green),
    ),
    Statistic(
        "above_ssb_msy", "Chance of SSB ≥ B_MSY", "probability", "higher",
        "The probability that SSB ≥ B_MSY in a year, or its mean over a period.",
        _over_years(np.mean, _above_ssb_msy), periods="yearly",
    ),
    Statistic(
        "rebuilding_year", "Year of rebuilding", "year", "lower",
        "The first year in which the probability that SSB ≥ B_MSY reaches one half.",
        _rebuilt_and_year, first_year_at_half, periods="whole",
    ),
    Statistic(
        "mean_catch", "Mean catch", "thousand tonnes", "higher",
        "The mean yearly catch, over years and futures.",
        _over_years(np.mean, _catch),
    ),
    Statistic(
        "lowest_catch", "Lowest catch", "thousand tonnes", "higher",
        "The lowest yearly catch of each future, averaged over futures.",
        _over_years(np.min, _catch),
    ),
    Statistic(
        "aav", "Yearly change in catch (AAV)", "share", "lower",
        "The sum of the changes in catch from the year before, up or down, over the sum of the "
        "catches. Both sums run over years and futures. With no catch at all, it is 0.",
        _changes_and_catch, OfMeans(_ratio),
    ),
    Statistic(
        "mean_tac", "Mean TAC", "thousand tonnes", "higher",
        "The mean TAC, over years and futures.",
        _over_years(np.mean, _stored("tac")), by_species=False,
    ),
    Statistic(
        "shortfall", "Shortfall", "thousand tonnes", "lower",
        "The mean yearly mass that the fleets tried for and could not catch.",
        _over_years(np.mean, _stored("shortfall")), by_species=False,
    ),
    Statistic(
        "shortfall_years", "Years with a shortfall", "share", "lower",
        f"The share of years with a shortfall of more than {NOTABLE_SHORTFALL:.0%} of the TAC.",
        _over_years(np.mean, _fell_short), by_species=False,
    ),
    Statistic(
        "closures", "Years closed", "share", "lower",
        "The share of years with a TAC of zero.",
        _over_years(np.mean, _closed), by_species=False,
    ),
    Statistic(
        "large_cuts", "Years with a large cut", "share", "lower",
        f"The share of years in which the TAC falls by more than {LARGE_CUT:.0%}.",
        _over_years(np.mean, _large_cut), by_species=False,
    ),
    Statistic(
        "catch_rate", "Catch rate / starting rate", "ratio", "higher",
        "The mean catch rate (CPUE), relative to the last year of the data.",
        _over_years(np.mean, _stored("catch_rate")), by_species=False,
    ),
    Statistic(
        "profit", "Mean profit", "millions", "higher",
        "The fleets' mean yearly revenue less the costs of vessels and factories, with any growth "
        "in prices and costs, and not discounted.",
        _over_years(np.mean, _stored("profit")), by_species=False, economic=True,
    ),
    Statistic(
        "present_value", "Present value of profit", "millions", "higher",
        "The sum of the period's profits, each discounted to the last year of the data.",
        _over_years(np.sum, _stored("discounted_profit")), by_species=False, economic=True,
    ),
    Statistic(
        "jobs", "Mean jobs", "jobs", "higher",
        "The mean number of jobs in factories and at sea. Those at sea rise as the stock falls, "
        "since a catch then needs more vessels, so read it beside profit.",
        _over_years(np.mean, _stored("jobs")), by_species=False, economic=True,
    ),
    Statistic(
        "vessels", "Mean vessels", "vessels", "neither",
        "The mean number of vessels, fishing full time, that the catch needs.",
        _over_years(np.mean, _stored("vessels")), by_species=False, economic=True,
    ),
    *_estimator("status", "status", "SSB / B_MSY"),
    *_estimator("replacement_yield", "replacement yield", "replacement yield"),
    Statistic(
        "failed_fits", "Failed fits", "share", "lower",
        "The share of refitted assessments that did not converge.",
        _failed_fits, OfMeans(_ratio), by_species=False, needs="counts",
    ),
    Statistic(
        "fallbacks", "Fallbacks", "share", "lower",
        "The share of decisions in which the procedure failed and its fallback set the TAC.",
        _fallbacks, OfMeans(_ratio), by_species=False, needs="counts",
    ),
)  # fmt: skip
STATISTICS = {statistic.name: statistic for statistic in _TABLE}
