"""A conditioned operating model: what every kind of fit must supply for a projection.

Arrays over ages have a row for each age from the age at recruitment, and then the same for any
further group. A species with fewer ages or groups than
another is padded, with zeros (and ones for mortality). Masses are such that numbers × mass is
thousand tonnes.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mse.assessment.catch_equation import BARANOV, PULSE, CatchEquation
from mse.assessment.groups import ONE_GROUP, Groups
from mse.assessment.reference_points import (
    Schedule,
    maximum_yield_on,
    unfished_per_recruit,
)
from mse.assessment.stock_recruit import Curve
from mse.operating.conditions import Conditions, mean_of, of_draws
from mse.runtime.cache import Arrays
from mse.runtime.sums import over_ages

ReferencePoints = dict[str, np.ndarray]
Control = Literal["tac", "f"]  # a fleet shares the TAC, or has a fixed F

# The fields of a population that are `Arrays`, and those of them whose last axis is the draw.
_DRAWN = "future", "benchmark", "past", "parameters"
_GROUPS = "residuals", *_DRAWN


@dataclass(frozen=True)
class Draws(Conditions):
    """What differs between draws from the fit. The draw is the last axis of every array.

    Its conditions are those of the last year of the data. Recruitment is the curve's, times
    exp(deviation); β is 0 where there is no curve.
    """

    numbers: np.ndarray  # [species, age], at the start of the last year of the data
    survival_residual: np.ndarray  # [species, age]: ln(`numbers` / the year before's survivors)
    survival_sd: np.ndarray  # [species, age]: of such residuals
    catchability: np.ndarray  # [species, fleet]: the recent mean harvest rate, or F
    curve_form: np.ndarray  # [species]; see `Curve`
    alpha: np.ndarray  # [species]
    beta: np.ndarray  # [species]
    ssb: np.ndarray  # [species, year]
    recruitment: np.ndarray  # [species, year]
    harvest_rate: np.ndarray  # [species, year]: the share taken of the most selected age
    deviation: np.ndarray  # [species, year]
    replacement_yield: np.ndarray  # [year]: of all species, in the five years before the last
    steepness: np.ndarray | None = None  # [species]: for a curve whose form has it
    power: np.ndarray | None = None  # the same

    def curve(self, species: int | slice = slice(None)) -> Curve:
        forms = self.curve_form[species]
        form = int(forms.max()) if forms.min() == forms.max() else forms
        shape = (np.nan if each is None else each[species] for each in (self.steepness, self.power))
        return Curve(self.alpha[species], self.beta[species], form, *shape)

    def take(self, draws: np.ndarray) -> "Draws":
        return Draws(**of_draws(self.arrays(), draws), gears=of_draws(self.gears, draws))

    @staticmethod
    def joined(parts: list["Draws"]) -> "Draws":
        def join(groups: list[Arrays]) -> dict[str, Any]:
            return {name: np.concatenate([each[name] for each in groups], -1) for name in groups[0]}

        return Draws(**join([p.arrays() for p in parts]), gears=join([p.gears for p in parts]))


@dataclass(frozen=True)
class Population:
    """Draws from a fit, and what they share.

    Recruits come from the SSB of `lag` years before. If that is 0 they cannot be their own parents,
    so their spawning mass counts in equilibria alone.

    `future` has the fields and gears of the draws that differ after the last year of the data, and
    `benchmark` those that differ again for reference points. Every catch is landed if `landed`, and
    otherwise dead.
    """

    species: tuple[str, ...]
    fleets: tuple[str, ...]
    years: np.ndarray  # of the history; the projection starts from the last
    plus_row: np.ndarray  # [species]: the row of the (first group's) plus group
    catch: np.ndarray  # [species, fleet, year]
    fitted_deviation: np.ndarray  # [species, year]: the estimate; NaN where data do not inform it
    draws: Draws
    # [3, species, year]: each deviation's standard error, and the mean and s.d. of its prior
    deviation_terms: np.ndarray = field(default_factory=lambda: np.empty(0))
    equation: CatchEquation = PULSE
    recruitment_age: int = 0
    survival_sd: tuple[float, ...] = ()  # by species: lognormal noise on survivors, if any
    residuals: Arrays = field(default_factory=dict)  # of the fit; see `monitoring.py`
    past: Arrays = field(default_factory=dict)  # the years to resample; see `conditions.py`
    parameters: Arrays = field(default_factory=dict)  # a state-space fit's θ [parameter, draw]
    diagnostics: dict[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    converged: bool = True
    future: Arrays = field(default_factory=dict)
    benchmark: Arrays = field(default_factory=dict)
    controls: tuple[Control, ...] = ()  # by fleet; without them, all share the TAC
    landed: bool = False
    last_drawn_row: int = 0  # year classes up to it keep their draws, informed or not
    recruitment_lag: int | None = None  # if it is not the age at recruitment

    @property
    def lag(self) -> int:
        return self.recruitment_age if self.recruitment_lag is None else self.recruitment_lag

    def controlled_by(self, *controls: Control) -> np.ndarray:
        """Whether each fleet has one of those controls."""
        return np.array([each in controls for each in self.controls or ("tac",) * len(self.fleets)])

    @property
    def has_outside_fleets(self) -> bool:
        return any(each != "tac" for each in self.controls)

    @property
    def has_discards(self) -> bool:
        return self.draws.landed_mass is not None

    @cached_property
    def tac_fleets(self) -> slice | np.ndarray:
        """An index of the fleets that share the TAC."""
        return np.flatnonzero(self.controlled_by("tac")) if self.has_outside_fleets else slice(None)

    @property
    def tac_catch(self) -> np.ndarray:
        """Their catch [species, fleet, year]."""
        return self.catch[:, self.tac_fleets]

    @property
    def size(self) -> int:
        return self.draws.alpha.shape[-1]

    @cached_property
    def means(self) -> Arrays:
        """Of the conditions that are resampled."""
        return mean_of(self.past)

    @property
    def usual(self) -> Draws:
        """The draws with the future's mean conditions."""
        return self.draws.overlaid(self.future | self.means)

    @property
    def at_benchmark(self) -> Draws:
        """The draws with the conditions of reference points."""
        return self.usual.overlaid(self.benchmark)

    def take(self, draws: np.ndarray) -> "Population":
        drawn: dict[str, Any] = {name: of_draws(getattr(self, name), draws) for name in _DRAWN}
        return replace(self, draws=self.draws.take(draws), **drawn)

    def without_newborn(self, arrays: Arrays) -> Arrays:
        """The arrays, with no spawning mass for recruits that are born in the year they arrive."""
        if self.lag or "spawning_mass" not in arrays:
            return arrays
        spawning = arrays["spawning_mass"].copy()
        spawning[:, :: self.draws.ages] = 0.0
        return arrays | {"spawning_mass": spawning}

    def rows(self, species: int) -> slice | np.ndarray:
        """An index of a species' rows, without any padding."""
        ages, groups = self.plus_row[species] + 1, self.draws.groups
        if groups == 1 or ages == self.draws.ages:
            return slice(groups * ages)
        return (np.arange(groups)[:, None] * self.draws.ages + np.arange(ages)).ravel()

    def schedule(self, conditions: Conditions, species: int) -> Schedule:
        """For equilibria. A fleet at a fixed F keeps it, and all the others make the fishery."""
        return self._schedule(conditions, species, ~self.controlled_by("f"), conditions.outside)

    def tac_schedule(
        self, conditions: Conditions, species: int, intensity: np.ndarray | None
    ) -> Schedule:
        """For a TAC. The fleets outside it keep their `intensity` [species, fleet, draw]."""
        return self._schedule(conditions, species, self.controlled_by("tac"), intensity)

    def _schedule(
        self, conditions: Conditions, s: int, fishery: np.ndarray, intensity: np.ndarray | None
    ) -> Schedule:
        rows = self.rows(s)
        shares = conditions.recruit_share
        movement = conditions.movement
        selectivity, mass = conditions.joint_selectivity[s, rows], conditions.catch_mass[s, rows]
        by_fleet, other = conditions.selectivity[s][:, rows], None
        if conditions.relative_f is not None:
            fishing = by_fleet * conditions.relative_f[s, :, None]
            weighed = fishing * conditions.fleet_mass(landed=self.landed)[s][:, rows]
            total = over_ages(fishing[fishery])
            selectivity = total / (total.max(axis=0) + 1e-300)
            mass = over_ages(weighed[fishery]) / (total + 1e-300)
        if intensity is not None and not fishery.all():
            other = over_ages(by_fleet[~fishery] * intensity[s, ~fishery, None])
        if movement is not None:
            movement = movement[s, :, :, : self.plus_row[s] + 1]
        return Schedule(
            conditions.mortality[s, rows],
            selectivity,
            conditions.spawning_mass[s, rows],
            mass,
            self.equation,
            groups=ONE_GROUP if shares is None else Groups(shares[s], movement),
            other_fishing=other,
        )

    def reference_points(self, draws: Draws | None = None) -> ReferencePoints:
        """`k`, `ssb_msy`, `msy` and `harvest_rate_msy` [species, draw], on each draw's curve.

        By default, the draws are those `at_benchmark`.
        """
        draws, rows = draws or self.at_benchmark, []
        for s in range(len(self.species)):
            schedule = self.schedule(draws, s)
            curve = draws.curve(s)
            top = maximum_yield_on(schedule, curve)
            k = curve.equilibrium_ssb(unfished_per_recruit(schedule))
            peak = top.intensity
            if schedule.other_fishing is not None:
                peak = schedule.fishing(top.intensity).max(axis=0)
            rows.append((k, top.ssb, top.msy, self.equation.harvest_rate(peak)))
        names = ("k", "ssb_msy", "msy", "harvest_rate_msy")
        return dict(zip(names, np.array(rows).swapaxes(0, 1), strict=True))

    def to_arrays(self) -> Arrays:
        """A flat form for the cache."""
        grouped = "draws", *_GROUPS
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in grouped}
        own["equation"] = self.equation.continuous
        arrays = {k: v for k, v in own.items() if isinstance(v, np.ndarray)}
        arrays["settings"] = np.array(json.dumps({k: own[k] for k in own.keys() - arrays.keys()}))
        groups = {"draws": self.draws.arrays(), "gears": self.draws.gears}
        groups |= {name: getattr(self, name) for name in _GROUPS}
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
        own |= {name: group(name) for name in _GROUPS}
        return cls(**own, draws=draws)


def by_species(arrays: Iterable[np.ndarray], fill: float = 0.0) -> np.ndarray:
    """Stack each species' array, padding the shorter ones with `fill`."""
    arrays = list(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), fill)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked
