"""The indices and compositions that an operating model goes on producing, known without a fit."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mse.assessment.aspm.design import Design
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import continuing_series, table_key
from mse.assessment.state_space.model import StateSpaceModel
from mse.operating.schedule import Schedule, real_schedule, recent_gaps
from mse.operating.specification import EVERY_SERIES, Future


class Source(NamedTuple):
    """A series as its table names it. `kind` is `index`, `ages` or `lengths`."""

    kind: str
    series: str
    species: str

    def combined(self) -> "Source":
        return self._replace(species=COMBINED)


@dataclass(frozen=True)
class Monitored:
    """A series that goes on. `name` is the model's for it, and `fleet` a position or None.

    `timing` is the model's, or `unselective` for mid-year biomass under that slip. For a
    state-space model it is the share of the year that has gone.
    """

    name: str
    source: Source
    fleet: int | None
    timing: str | float
    years: tuple[int, ...]  # of its real observations
    groups: np.ndarray | None = None
    likelihood: str = ""
    sample_size: float = np.nan

    @property
    def last_year(self) -> int:
        return self.years[-1]

    @property
    def lag(self) -> str:
        """The key of `lags` that holds it back."""
        if self.source.kind == "index":
            return "survey" if self.fleet is None else "cpue"
        return "survey_ages" if self.fleet is None else "fishery_ages"

    @property
    def key(self) -> str:
        """Its name among a population's gears and residuals."""
        return f"{self.source.kind}/{self.name}"


def monitored(model: object, future: Future) -> list[Monitored]:
    """The series that go on: those that the future names, or else those with recent data."""
    if isinstance(model, StateSpaceModel):
        return _surveys(model, future.observation.continuing)
    assert isinstance(model, Model)
    named = future.observation.continuing
    return [*_monitored(model, None if named is None else tuple(named))]


@lru_cache(maxsize=64)
def _monitored(model: Model, named: tuple[str, ...] | None) -> list[Monitored]:
    design, specification = Design(model), model.specification
    recent, found = continuing_series(model), {}
    for part, name in sorted(design.spans, key=lambda key: design.spans[key].stop):
        source = Source(*table_key(model, (part, name)))
        if not ((part, name) in recent if named is None else {name, source.series} & set(named)):
            continue
        series: Any = (specification.indices if part == "index" else specification.compositions)[
            name
        ]
        fleet = list(specification.fleets).index(series.fleet) if series.fleet else None
        timing, rest = series.timing, {}
        if part != "index":
            sizes = model.composition_rows(name).sample_size
            rest = {"groups": design.groups[name], "likelihood": series.likelihood}
            rest["sample_size"] = float(np.mean(sizes[-5:]))
            timing = "before-catch" if series.fleet and timing == "middle" else timing
        elif timing == "middle" and series.fleet and specification.slips.unselective_depletion:
            timing = "unselective"
        years = (
            model.index_rows(name).index if part == "index" else model.composition_rows(name).years
        )
        found[source] = Monitored(
            name, source, fleet, timing, tuple(sorted(map(int, years))), **rest
        )
    return sorted(found.values(), key=lambda each: each.source)


def _surveys(model: StateSpaceModel, named: list[str] | None) -> list[Monitored]:
    """Each survey goes on as one index, its total biomass."""
    found = []
    for species, stock in model.stocks.items():
        label = species if len(model.species) > 1 else COMBINED
        for name in stock.surveys:
            years = tuple(map(int, model.series_rows(name, species).index))
            if years[-1] > model.years[-1] - 3 if named is None else name in named:
                at_age = stock.series[name].kind == "survey"
                timing = (stock.settings.surveys[name].timing or 0.0) if at_age else 0.0
                source = Source("index", name, label)
                found.append(Monitored(f"{name}/{label}", source, None, timing, years))
    return sorted(found, key=lambda each: each.source)


def real_years(series: list[Monitored], source: Source) -> list[int]:
    """The years in which a series was sampled for any species, since one trip serves them all."""
    alike = [each for each in series if each.source.combined() == source.combined()]
    return sorted({year for each in alike for year in each.years})


def schedules(series: list[Monitored], future: Future) -> dict[Source, Schedule]:
    """When each series is sampled: as the future states, or else as it has been."""
    stated, found = future.observation.schedule, {}
    for each in series:
        years = real_years(series, each.source)
        own = stated.get(each.source.series, stated.get(EVERY_SERIES))
        if own is None:
            found[each.source] = real_schedule(years)
        elif isinstance(own, int):
            found[each.source] = Schedule(years[-1], (own,))
        else:
            found[each.source] = Schedule(years[-1], years=tuple(own))
    return found


def schedule_notes(series: list[Monitored], future: Future) -> list[str]:
    """What was assumed of each series that has missed years lately, and has no stated schedule."""
    names: dict[str, set[str]] = {}
    for source, schedule in schedules(series, future).items():
        gaps = recent_gaps(real_years(series, source))
        patchy = sum(gaps) - len(gaps) > 1
        if patchy and not future.observation.schedule.keys() & {source.series, EVERY_SERIES}:
            names.setdefault(schedule.in_words(), set()).add(source.series)
    return [
        f"Going by the last years, {', '.join(sorted(own))} will be sampled {when}. "
        "`future.observation.schedule` can state otherwise."
        for when, own in names.items()
    ]


def summed(sources: list[Source], species: tuple[str, ...]) -> dict[Source, list[Source]]:
    """The combined series that are sums of every species' observations, with their parts."""
    sums = {s.combined(): [s._replace(species=each) for each in species] for s in sources}
    return {
        total: parts
        for total, parts in sums.items()
        if total not in sources and all(part in sources for part in parts)
    }


def shared_out(model: object, sources: list[Source]) -> dict[Source, list[Source]]:
    """A one-species model's indices that its table also gives for two species, with those parts."""
    if not isinstance(model, Model) or len(model.species) > 1:
        return {}
    table, found = model.tables["indices"], {}
    for source in sources:
        names = set(table.loc[table["series"] == source.series, "species"])
        parts = sorted(names - {COMBINED, *model.species})
        if source.kind == "index" and len(parts) == 2:
            found[source] = [source._replace(species=name) for name in parts]
    return found


def produced(model: Any, future: Future) -> list[Source]:
    """Every series that the projection gives."""
    own = [each.source for each in monitored(model, future)]
    parts = [part for each in shared_out(model, own).values() for part in each]
    return sorted([*own, *summed(own, model.species), *parts])
