"""The indices and compositions that an operating model goes on producing, known without a fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.operating.schedule import Schedule, real_schedule, recent_gaps
from mse.operating.specification import EVERY_SERIES, Future


class Source(NamedTuple):
    """A series as its table names it. `kind` is `index`, `ages` or `lengths`.

    Those of a state-space assessment are `numbers` at age, or an index of `biomass`.
    """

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
    def key(self) -> str:
        """Its name among a population's gears and residuals."""
        return f"{self.source.kind}/{self.name}"


def lag_key(source: Source, from_fishery: bool) -> str:
    """The key of `lags` that holds a series back."""
    if source.kind in ("index", "biomass"):
        return "cpue" if from_fishery else "survey"
    return "fishery_ages" if from_fishery else "survey_ages"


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
