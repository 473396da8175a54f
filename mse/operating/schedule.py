"""The years in which a series is sampled."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import mode

_LONGEST_CYCLE = 3  # gaps
_RECENT_GAPS = 6


@dataclass(frozen=True)
class Schedule:
    """Samples in the listed `years`; or else at `gaps` that repeat, from the year `last`."""

    last: int
    gaps: tuple[int, ...] = (1,)
    years: tuple[int, ...] | None = None

    def due(self, year: int) -> bool:
        if self.years is not None:
            return year in self.years
        return (year - self.last - 1) % sum(self.gaps) + 1 in accumulate(self.gaps)

    def in_words(self) -> str:
        if self.years is not None:
            return f"in {', '.join(map(str, self.years))}"
        if self.gaps == (1,):
            return "every year"
        return f"at gaps of {', then '.join(map(str, self.gaps))} years after {self.last}"


def recent_gaps(years: list[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise(years)][-_RECENT_GAPS:]


def real_schedule(years: list[int]) -> Schedule:
    """The last three gaps, if equal; else a cycle that the last six repeat; else most of those.

    Where no gap has a majority, the shortest stands. So one missed survey makes no schedule,
    and a recent change of schedule is kept.
    """
    gaps = recent_gaps(years)
    if len(gaps) < 2:
        return Schedule(years[-1])
    if len(gaps) >= 3 and len(set(gaps[-3:])) == 1:
        return Schedule(years[-1], (gaps[-1],))
    for length in range(2, _LONGEST_CYCLE + 1):
        if len(gaps) == _RECENT_GAPS and gaps[length:] == gaps[:-length]:
            return Schedule(years[-1], tuple(gaps[-length:]))
    usual = mode(gaps)
    return Schedule(years[-1], (usual if 2 * gaps.count(usual) > len(gaps) else min(gaps),))
