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
from mse.operating.specification import Future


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
    last_year: int
    groups: np.ndarray | None = None
    likelihood: str = ""
    sample_size: float = np.nan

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
    for (part, name), span in sorted(design.spans.items(), key=lambda item: item[1].stop):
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
        last_year = int(design.years[span.stop - 1])
        found[source] = Monitored(name, source, fleet, timing, last_year, **rest)
    return sorted(found.values(), key=lambda each: each.source)


def _surveys(model: StateSpaceModel, named: list[str] | None) -> list[Monitored]:
    """Each survey goes on as one index, its total biomass."""
    found = []
    for species, stock in model.stocks.items():
        label = species if len(model.species) > 1 else COMBINED
        for name in stock.surveys:
            last_year = int(model.series_rows(name, species).index[-1])
            if last_year > model.years[-1] - 3 if named is None else name in named:
                at_age = stock.series[name].kind == "survey"
                timing = (stock.settings.surveys[name].timing or 0.0) if at_age else 0.0
                source = Source("index", name, label)
                found.append(Monitored(f"{name}/{label}", source, None, timing, last_year))
    return sorted(found, key=lambda each: each.source)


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
