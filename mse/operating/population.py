"""A conditioned operating model: what every kind of fit must supply for a projection.

Arrays over ages have a row for each age from the age at recruitment. A species with fewer ages than
another is padded, with zeros (and ones for mortality). Masses are such that numbers × mass is
thousand tonnes.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.catch_equation import BARANOV, PULSE, CatchEquation
from mse.assessment.reference_points import Schedule, maximum_yield_on, per_recruit
from mse.assessment.stock_recruit import Curve
from mse.operating.conditions import Conditions, mean_of
from mse.runtime.cache import Arrays

ReferencePoints = dict[str, np.ndarray]

_GROUPS = "residuals", "past", "parameters"  # the fields of a population that are `Arrays`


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

    def curve(self, species: int | slice = slice(None)) -> Curve:
        forms = self.curve_form[species]
        form = int(forms.max()) if forms.min() == forms.max() else forms
        return Curve(self.alpha[species], self.beta[species], form)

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
    past: Arrays = field(default_factory=dict)  # the years to resample; see `conditions.py`
    parameters: Arrays = field(default_factory=dict)  # a state-space fit's θ [parameter, draw]
    diagnostics: dict[str, object] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    converged: bool = True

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
        return self.draws.overlaid(self.means)

    def take(self, draws: np.ndarray) -> "Population":
        past = {key: values.take(draws, axis=-1) for key, values in self.past.items()}
        parameters = {key: values.take(draws, axis=-1) for key, values in self.parameters.items()}
        return replace(self, draws=self.draws.take(draws), past=past, parameters=parameters)

    def schedule(self, conditions: Conditions, species: int) -> Schedule:
        rows = species, slice(self.plus_row[species] + 1)
        return Schedule(
            conditions.mortality[rows],
            conditions.joint_selectivity[rows],
            conditions.spawning_mass[rows],
            conditions.catch_mass[rows],
            self.equation,
        )

    def reference_points(self, draws: Draws | None = None) -> ReferencePoints:
        """`k`, `ssb_msy`, `msy` and `harvest_rate_msy` [species, draw], on each draw's curve.

        By default, the draws are the `usual` ones.
        """
        draws, rows = draws or self.usual, []
        for s in range(len(self.species)):
            schedule, curve = self.schedule(draws, s), draws.curve(s)
            top = maximum_yield_on(schedule, curve)
            k = curve.equilibrium_ssb(per_recruit(schedule, 0 * curve.alpha)[0])
            rows.append((k, top.ssb, top.msy, self.equation.harvest_rate(top.intensity)))
        names = ("k", "ssb_msy", "msy", "harvest_rate_msy")
        return dict(zip(names, np.array(rows).swapaxes(0, 1), strict=True))

    def to_arrays(self) -> Arrays:
        """A flat form for the cache."""
        grouped = "draws", *_GROUPS
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in grouped}
        own["equation"] = self.equation.continuous
        arrays = {k: v for k, v in own.items() if isinstance(v, np.ndarray)}
        arrays["settings"] = np.array(json.dumps({k: own[k] for k in own.keys() - arrays.keys()}))
        drawn = {f.name: getattr(self.draws, f.name) for f in fields(Draws) if f.name != "gears"}
        groups = {"draws": drawn, "gears": self.draws.gears}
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
