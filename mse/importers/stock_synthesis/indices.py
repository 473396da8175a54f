"""The assessment's indices of abundance, with what each sees and when."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mse.assessment.tabled.specification import Series
from mse.assessment.tabled.tables import Index
from mse.importers.stock_synthesis.fishing import Gear, discarding
from mse.importers.stock_synthesis.run import Run, carried_forward, ratio
from mse.importers.stock_synthesis.seasons import Calendar, Seasonal
from mse.importers.stock_synthesis.stock import has_empirical_mass, last_biology
from mse.io.ss3.companions import masses
from mse.io.ss3.grid import Grid
from mse.io.ss3.layout import FIRST
from mse.io.ss3.table import Table
from mse.io.suspects import LARGEST_TYPICAL_CV
from mse.io.wording import in_runs

_COUNTS = {0: "numbers", 1: "biomass", 30: "ssb"}
_OTHER_UNITS = {2: "effort", 34: "depletion", 35: "a parameter's deviations"}
_OTHER_UNITS |= dict.fromkeys((31, 32, 33, 36), "recruitment")
_NOT_PROPORTIONAL = (3, 5, 6)  # links with a power or an offset
_NORMAL = -1
_FAR = 0.05  # how far ours may be from the assessment's prediction without a word


@dataclass(frozen=True)
class Indices:
    """`numbers` are by season, and the tables' years are rows FIRST up to `end`."""

    run: Run
    calendar: Calendar
    numbers: np.ndarray
    history: Seasonal
    gear: Gear
    end: int

    def read(self) -> dict[str, tuple[Series, Index]]:
        """A series for each fleet and season, of the observations that the assessment fits."""
        run, layout = self.run, self.run.layout
        if not run.report.has("INDEX_2") and not run.report.promises("INDEX_2", beside="INDEX_1"):
            return {}
        printed = run.report.table("INDEX_2", "Fleet").full()
        table = printed.where(printed.numbers("Use", missing=True) > 0)
        table = table.where(np.isin(table.integers("Yr"), layout.years[layout.in_history]))
        grid = Grid.of(table, {"Fleet": [*layout.fleets]} | layout.time)
        _refuse_lost_rows(run, printed)
        found = {}
        for at in np.flatnonzero(grid.present.any(axis=(1, 2))):
            fleet = int(at) + 1
            name = run.fleet_names[fleet]
            if reason := _why_left_out(run, fleet):
                run.notes.append(f"The index {name} is left out: {reason}.")
                continue
            seasons = np.flatnonzero(grid.present[at].any(axis=0)).tolist()
            selectivity, mass = self._sees(fleet)
            for season in seasons:
                own = table.at(grid.rows[at, grid.present[at, :, season], season])
                full_name = f"{name}-season-{season + 1}" if len(seasons) > 1 else name
                sees = selectivity[:, season], mass[:, season]
                vague = self._cvs(own, fleet) > LARGEST_TYPICAL_CV
                if vague.any():
                    run.notes.append(
                        f"The values of {full_name} for {in_runs(own.integers('Yr')[vague])} are "
                        f"left out: their CVs are above {LARGEST_TYPICAL_CV:g}."
                    )
                if not vague.all():
                    own = own.where(~vague)
                    found[full_name] = self._series(full_name, own, fleet, season, *sees)
        return found

    def _cvs(self, rows: Table, fleet: int) -> np.ndarray:
        values = rows.numbers("Obs")
        errors = rows.numbers("SE")
        for row in np.flatnonzero((values <= 0) | (errors <= 0)):
            cure = "Take it out of use, by a negative fleet, and rerun the model"
            raise rows.fault(row, "an observation or its standard error is not above 0", cure)
        if self.run.layout.fleets[fleet].error == _NORMAL:
            return errors / values
        with np.errstate(over="ignore"):
            return np.sqrt(np.expm1(errors**2))

    def _series(
        self, name: str, rows: Table, fleet: int, season: int, seen: np.ndarray, mass: np.ndarray
    ) -> tuple[Series, Index]:
        layout, calendar = self.run.layout, self.calendar
        about, counts = layout.fleets[fleet], _COUNTS[layout.fleets[fleet].units]
        years = rows.integers("Yr")
        observed = years, rows.numbers("Obs"), self._cvs(rows, fleet)
        if np.ptp(np.log(rows.numbers("Calc_Q").clip(1e-300))) > _FAR:
            self.run.notes.append(
                f"The catchability of {name} varies in the assessment. Here it has one value, "
                "and the changes count as error."
            )
        if counts == "ssb":
            return Series(counts="ssb"), Index(*observed)
        at = years - layout.years[0]
        times = self._times(rows, season, season_long=about.season_long)
        timing = round(float(times[-1]), 6)
        when = np.full((layout.years.size, 1, 1), timing)
        when[at, 0, 0] = times.round(6)
        natural, fishing = calendar.deaths(self.history.natural_mortality, self.history.f)
        z = np.nan_to_num(natural + fishing.sum(axis=2))
        gone = (when - calendar.durations[:season].sum()) / calendar.durations[season]
        there = self.numbers[:, season] * np.exp(-z[:, season] * gone)
        predicted = (there * seen * (mass if counts == "biomass" else 1.0)).sum(axis=(1, 2))
        self._compare(name, predicted[at], rows.numbers("Vuln_bio"))
        # Selectivity takes up what one timing in a year without seasons cannot say.
        in_one_step = calendar.at_start(self.numbers) * np.exp(-z.sum(axis=1) * timing)
        seen = seen * ratio(there, in_one_step, 1.0).round(9)
        kept = slice(FIRST, self.end)
        fished = {"fleet": self.run.fleet_names[fleet]} if fleet in layout.fishing else {}
        series = Series.model_validate({"timing": timing, "counts": counts} | fished)
        return series, Index(*observed, seen[kept], mass[kept] if counts == "biomass" else None)

    def _times(self, rows: Table, season: int, *, season_long: bool) -> np.ndarray:
        """The share of the year that has gone at each observation."""
        start = self.calendar.durations[:season].sum()
        length = self.calendar.durations[season]
        if season_long:
            return np.full(len(rows), start + length / 2)
        times = (rows.numbers("Month") - 1) / 12 if rows.has("Month") else rows.numbers("Time") % 1
        return times.clip(start, min(start + length, 1.0))

    def _compare(self, name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
        """A constant ratio does no harm, since catchability is fitted afresh."""
        ratios = ratio(ours, theirs, 1.0)
        gap = np.abs(ratio(ratios, ratios.mean(), 0.0) - 1).max()
        if gap > _FAR:
            self.run.notes.append(
                f"The trend that {name} sees here is up to {gap:.0%} from the assessment's, "
                "and the gap counts as error."
            )

    def _sees(self, fleet: int) -> tuple[np.ndarray, np.ndarray]:
        """Selectivity and mass [year, season, group, age]. A fishery's index is of landed fish."""
        run, layout = self.run, self.run.layout
        if fleet in layout.fishing and discarding(run)[at := layout.fishing.index(fleet)]:
            rate = run.rates[:, :, at, None, None]
            dead = ratio(self.history.f[:, :, at], rate, self.gear.selectivity[:, :, at])
            return dead * self.history.landed_share[:, :, at], self.history.landed_mass[:, :, at]
        selectivity, mass = (run.factor(name, [fleet])[:, :, 0] for name in ("Asel2", "bodywt"))
        if np.isnan(selectivity).all():
            selectivity, mass = self._of_old_survey(fleet)
        in_area = (layout.area == layout.fleets[fleet].area - 1)[:, None]
        return carried_forward(selectivity) * in_area, carried_forward(mass)

    def _of_old_survey(self, fleet: int) -> tuple[np.ndarray, np.ndarray]:
        """Version 3.24 prints a survey's selectivity by age and by length, but not their product.

        Lengths at age are taken as normal, and as the last year's.
        """
        run, layout = self.run, self.run.layout
        table = run.factor_rows("Asel")
        table = run.until_end(table.where(table.integers("Fleet") == fleet))
        grid = Grid.of(table, {"Yr": layout.years, "Sex": [1, 2]})
        sexes = np.array([morph.sex - 1 for morph in layout.group_morphs])
        by_age = carried_forward(grid.at_age(layout.ages)[:, sexes])[:, None]
        table = run.report.table("LEN_SELEX", "Factor").full()
        table = table.where((table.words("Factor") == "Lsel") & (table.integers("Fleet") == fleet))
        first = table.position("Label") + 1
        header = Table(
            table.path, table.name, table.start, table.header, [table.header], [table.start]
        )
        middles = header.block(first, len(table.header) - first)[0]
        grid = Grid.of(run.until_end(table), {"Yr": layout.years, "Sex": [1, 2]})
        by_length = carried_forward(grid.placed(grid.table.block(first, middles.size))[:, sexes])
        edges = np.r_[-np.inf, (middles[1:] + middles[:-1]) / 2, np.inf]
        mean, spread = (last_biology(run, column)[..., None] for column in ("Len_Mid", "SD_Mid"))
        in_bins = np.diff(ndtr((edges - mean) / np.maximum(spread, 1e-9)))
        selectivity = by_age * np.einsum("sgal,ygl->ysga", in_bins, by_length)
        if not has_empirical_mass(run):
            return selectivity, np.stack([last_biology(run, f"SelWt:_{fleet}")] * layout.years.size)
        filed = masses(run.folder, layout, fleet)
        return selectivity, self.history.stock_mass if filed is None else filed


def _summary(run: Run, fleet: int) -> Table | None:
    """The fleet's row of INDEX_1, if there is one."""
    if not run.report.has("INDEX_1"):
        return None
    table = run.report.table("INDEX_1", "Fleet")
    return table.where([words[0] == str(fleet) for words in table.rows]) or None


def _refuse_lost_rows(run: Run, observations: Table) -> None:
    fleets = observations.integers("Fleet")
    for fleet in run.layout.fleets:
        summary = _summary(run, fleet)
        own = np.flatnonzero(fleets == fleet)
        if summary and (stated := summary.integers("N")[0]) != own.size:
            cause = f"fleet {fleet} has {own.size} rows, and INDEX_1 counts {stated}"
            raise observations.fault(own[-1] if own.size else None, cause)


def _why_left_out(run: Run, fleet: int) -> str | None:
    units = run.layout.fleets[fleet].units
    if units not in _COUNTS:
        return f"it measures {_OTHER_UNITS.get(units, f'something of code {units}')}"
    weights = run.report.labelled("LIKELIHOOD", "Surv_lambda: _")
    if weights and weights.block(fleet - 1, 1).item() == 0:
        return "the assessment gives it no weight"
    links = _summary(run, fleet)
    if links is None:
        return None
    if links.has("Link"):
        bent = np.isin(links.integers("Link"), _NOT_PROPORTIONAL).any()
    else:
        bent = links.integers("Do_Power").any()
    return "it is not proportional to abundance" if bent else None
