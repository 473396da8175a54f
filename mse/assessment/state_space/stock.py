"""One species' observations and biology, laid out by year and age."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mse.assessment.state_space.specification import EVERY_YEAR, Scaling, Series, Species
from mse.io.lowestoft import BIOLOGY_FILES, CATCH


@dataclass(frozen=True)
class Observed:
    """A series' values [year, age], NaN where missing.

    An index of biomass has one column and the kind "ssb", whichever biomass it follows.
    """

    kind: Literal["catch", "survey", "ssb"]
    ages: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Stock:
    """`biology` has the columns of its table, each [year, age]. All is in the data's own units."""

    settings: Species
    years: np.ndarray
    ages: np.ndarray
    series: dict[str, Observed]
    biology: dict[str, np.ndarray]

    @property
    def billions(self) -> float:
        """Billions of fish in the unit of numbers."""
        return self.settings.fish_per_unit / 1e9

    @property
    def thousand_tonnes(self) -> float:
        """Thousand tonnes in the unit of numbers times the unit of mass."""
        return self.billions * self.settings.grams_per_unit

    @property
    def mean_f_ages(self) -> tuple[int, int]:
        """By default the fished ages but the youngest and the two oldest, if that leaves any."""
        first = int(self.series[CATCH].ages[0])
        last = int(self.ages[-1])
        default = (first + 1, last - 2) if last - first >= 3 else (first, last)
        return self.settings.mean_f_ages or default

    @property
    def surveys(self) -> list[str]:
        return [name for name in self.series if name != CATCH]

    @property
    def scalings(self) -> list[Scaling]:
        """Those that cover an observation. A retrospective may have taken another's away."""
        catch = self.series[CATCH]
        seen = np.isfinite(catch.values)
        return [
            each
            for each in self.settings.catch.scaling or ()
            if seen[each.applies(self.years)][:, each.covers(catch.ages)].any()
        ]

    @property
    def informed(self) -> np.ndarray:
        """By year: whether the recruits' parents are in the model, and data have seen them."""
        newest = 0
        for series in (each for each in self.series.values() if each.kind != "ssb"):
            years, ages = np.nonzero(np.isfinite(series.values))
            newest = max(newest, (years - series.ages[ages] + self.ages[0]).max())
        rows = np.arange(self.years.size)
        return (rows >= self.ages[0]) & (rows <= newest)

    def timing(self, name: str) -> float:
        """The share of the year's deaths that come before a survey; SSB has shares of its own."""
        survey = self.settings.surveys[name]
        if self.series[name].kind == "survey" or survey.biomass == "total":
            return survey.timing or 0.0
        return 0.5 if survey.biomass == "exploitable" else 0.0

    def survey_biomass(self, name: str) -> np.ndarray:
        """Σ a survey's numbers × the stock's masses, or an index of biomass itself, by year."""
        series = self.series[name]
        return series.values[:, 0] if series.kind == "ssb" else self._weighed(name, "stock_mass")

    @property
    def catch(self) -> np.ndarray:
        """Σ numbers caught × their mass, by year."""
        return self._weighed(CATCH, "catch_mass")

    def _weighed(self, name: str, mass: str) -> np.ndarray:
        """In thousand tonnes, and NaN in a year without data."""
        series = self.series[name]
        masses = series.values * self.biology[mass][:, series.ages - self.ages[0]]
        known = np.isfinite(masses).any(axis=1)
        return np.where(known, np.nansum(masses, axis=1) * self.thousand_tonnes, np.nan)


def stock_of(settings: Species, years: np.ndarray, tables: dict[str, pd.DataFrame]) -> Stock:
    """The arrays of one species' rows. A series with nothing to fit is left out."""
    first, last = settings.ages or (0, -1)
    ages = np.arange(first, last + 1)
    numbers = tables["numbers"]
    series = {}
    chosen: dict[str, Series] = {CATCH: settings.catch}
    chosen |= {name: survey for name, survey in settings.surveys.items() if survey.use}
    for name, own in chosen.items():
        index = _in_years(tables["indices"], name, own, years)
        if len(index):
            values = index.set_index("year")["value"].reindex(years).to_numpy(float)
            series[name] = Observed("ssb", np.array([-1]), values[:, None])
        elif observed := _at_age(_in_years(numbers, name, own, years), name, own, years, ages):
            series[name] = observed
    catch = numbers[numbers["series"] == CATCH]
    return Stock(settings, years, ages, series, _biology(tables["biology"], catch, years, ages))


def _in_years(rows: pd.DataFrame, name: str, own: Series, years: np.ndarray) -> pd.DataFrame:
    wanted = np.setdiff1d(years, own.exclude)
    if own.years:
        wanted = wanted[(wanted >= own.years[0]) & (wanted <= own.years[1])]
    return rows[(rows["series"] == name) & rows["year"].isin(wanted)]


def _at_age(
    rows: pd.DataFrame, name: str, own: Series, years: np.ndarray, ages: np.ndarray
) -> Observed | None:
    """Older fish are added to the model's plus group, or to the survey's own."""
    youngest, oldest = own.ages or (ages[0], ages[-1])
    plus_age = min(oldest, ages[-1]) if getattr(own, "plus_group", False) else ages[-1]
    rows = rows.assign(age=np.minimum(rows["age"], plus_age))
    rows = rows[rows["age"].between(max(youngest, ages[0]), oldest) & (rows["number"] > 0)]
    if rows.empty:
        return None
    span = np.arange(rows["age"].min(), rows["age"].max() + 1)
    table = rows.groupby(["year", "age"])["number"].sum().unstack()
    values = table.reindex(index=years, columns=span).to_numpy(float)
    return Observed("catch" if name == CATCH else "survey", span, values)


def _biology(
    rows: pd.DataFrame, catch: pd.DataFrame, years: np.ndarray, ages: np.ndarray
) -> dict[str, np.ndarray]:
    """A table's last year serves the years after it. What is still unknown is NaN.

    Where the data go beyond the plus group, it takes their mean, weighted by the numbers caught.
    """
    older = np.arange(ages[-1], max(ages[-1], rows["age"].max()) + 1)
    weights = catch.pivot(index="year", columns="age", values="number")
    weights = weights.reindex(index=years, columns=older).ffill().fillna(0.0).to_numpy(float)
    arrays = {}
    for column in BIOLOGY_FILES:
        given = rows.dropna(subset=column)
        table = given.pivot(index="year", columns="age", values=column)
        serving = np.minimum(years, given["year"].max() if len(given) else EVERY_YEAR)
        table = table.reindex(index=serving)
        values = table.reindex(columns=ages).to_numpy(float, copy=True)
        if older.size > 1:
            beyond = table.reindex(columns=older).to_numpy(float)
            known = weights * np.isfinite(beyond)
            caught = known.sum(axis=1) > 0
            total = np.nansum(known * beyond, axis=1)
            values[caught, -1] = total[caught] / known.sum(axis=1)[caught]
        arrays[column] = values
    in_catch = arrays["catch_mass"]
    return arrays | {"catch_mass": np.where(in_catch > 0, in_catch, arrays["stock_mass"])}
