"""A conditioned operating model: what every kind of fit must supply for a projection.

Arrays over ages have a row for each age from the age at recruitment. A species with fewer ages than
another is padded, with zeros (and ones for mortality). Masses are such that numbers × mass is
thousand tonnes.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mse.assessment.catch_equation import BARANOV, PULSE, CatchEquation
from mse.assessment.reference_points import Schedule, maximum_yield, per_recruit
from mse.runtime.cache import Arrays

ReferencePoints = dict[str, np.ndarray]


@dataclass(frozen=True)
class Draws:
    """What differs between draws from the fit. The draw is the last axis of every array.

    Recruitment is α·SSB/(β + SSB)·exp(deviation); β is 0 where there is no curve.
    """

    numbers: np.ndarray  # [species, age], at the start of the last year of the data
    mortality: np.ndarray  # [species, age]
    spawning_mass: np.ndarray  # [species, age]: mass × maturity
    catch_mass: np.ndarray  # [species, age]
    selectivity: np.ndarray  # [species, fleet, age], with a maximum of 1
    joint_selectivity: np.ndarray  # [species, age]: of all fleets together, for reference points
    catchability: np.ndarray  # [species, fleet]: the recent mean harvest rate, or F
    alpha: np.ndarray  # [species]
    beta: np.ndarray  # [species]
    ssb: np.ndarray  # [species, year]
    recruitment: np.ndarray  # [species, year]
    harvest_rate: np.ndarray  # [species, year]: the share taken of the most selected age
    deviation: np.ndarray  # [species, year]
    replacement_yield: np.ndarray  # [year]: of all species, in the five years before the last
    gears: Arrays = field(default_factory=dict)  # what each series sees; see `monitoring.py`

    def take(self, draws: np.ndarray) -> "Draws":
        arrays: dict[str, Any] = {
            key: value.take(draws, axis=-1) for key, value in vars(self).items() if key != "gears"
        }
        return Draws(**arrays, gears={k: v.take(draws, axis=-1) for k, v in self.gears.items()})

    @staticmethod
    def joined(parts: list["Draws"]) -> "Draws":
        def join(groups: list[Arrays]) -> dict[str, Any]:
            names = groups[0].keys() - {"gears"}
            return {name: np.concatenate([each[name] for each in groups], -1) for name in names}

        return Draws(**join([vars(p) for p in parts]), gears=join([p.gears for p in parts]))


@dataclass(frozen=True)
class Population:
    """Draws from a fit, and what they share.

    Recruits come from the SSB of `recruitment_age` years before; if that is 0, they must not spawn.
    """

    species: tuple[str, ...]
    fleets: tuple[str, ...]
    years: np.ndarray  # of the history; the projection starts from the last
    plus_row: np.ndarray  # [species]: the row of the plus group
    catch: np.ndarray  # [species, fleet, year]
    fitted_deviation: np.ndarray  # [species, year]: the estimate; NaN where data do not inform it
    draws: Draws
    # [3, species, year]: each deviation's standard error, and the mean and s.d. of its prior
    deviation_terms: np.ndarray = field(default_factory=lambda: np.empty(0))
    equation: CatchEquation = PULSE
    recruitment_age: int = 0
    survival_sd: tuple[float, ...] = ()  # by species: lognormal noise on survivors, if any
    residuals: Arrays = field(default_factory=dict)  # of the fit; see `monitoring.py`
    diagnostics: dict[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    converged: bool = True

    @property
    def size(self) -> int:
        return self.draws.alpha.shape[-1]

    def schedule(self, draws: Draws, species: int, mortality: np.ndarray | None = None) -> Schedule:
        rows = species, slice(self.plus_row[species] + 1)
        mortality = draws.mortality if mortality is None else mortality
        masses = draws.spawning_mass[rows], draws.catch_mass[rows]
        return Schedule(mortality[rows], draws.joint_selectivity[rows], *masses, self.equation)

    def reference_points(self) -> ReferencePoints:
        """`k`, `ssb_msy`, `msy` and `harvest_rate_msy` [species, draw], on each draw's curve."""
        rows = []
        for s, (alpha, beta) in enumerate(zip(self.draws.alpha, self.draws.beta, strict=True)):
            schedule = self.schedule(self.draws, s)
            top = maximum_yield(schedule, alpha, beta)
            k = alpha * per_recruit(schedule, 0 * alpha)[0] - beta
            rows.append((k, top.ssb, top.msy, self.equation.harvest_rate(top.intensity)))
        names = ("k", "ssb_msy", "msy", "harvest_rate_msy")
        return dict(zip(names, np.array(rows).swapaxes(0, 1), strict=True))

    def to_arrays(self) -> Arrays:
        """A flat form for the cache."""
        own = {k: v for k, v in vars(self).items() if k not in ("draws", "residuals")}
        own["equation"] = self.equation.continuous
        arrays = {k: v for k, v in own.items() if isinstance(v, np.ndarray)}
        arrays["settings"] = np.array(json.dumps({k: own[k] for k in own.keys() - arrays.keys()}))
        drawn = {f.name: getattr(self.draws, f.name) for f in fields(Draws) if f.name != "gears"}
        groups = {"draws": drawn, "gears": self.draws.gears, "residuals": self.residuals}
        return arrays | {f"{g}:{k}": v for g, group in groups.items() for k, v in group.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Population":
        def group(name: str) -> dict[str, Any]:
            return {k.partition(":")[2]: v for k, v in arrays.items() if k.startswith(f"{name}:")}

        settings = json.loads(str(arrays["settings"]))
        own: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()
        }
        own |= {k: v for k, v in arrays.items() if ":" not in k and k != "settings"}
        own["equation"] = BARANOV if own["equation"] else PULSE
        draws = Draws(**group("draws"), gears=group("gears"))
        return cls(**own, draws=draws, residuals=group("residuals"))


def by_species(arrays: Iterable[np.ndarray], fill: float = 0.0) -> np.ndarray:
    """Stack each species' array, padding the shorter ones with `fill`."""
    arrays = list(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), fill)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked
