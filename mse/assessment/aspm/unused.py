"""The data and settings of a production model that play no part in it.

A stored model gives every key, so a setting counts as given where it differs from its default.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.assessment.aspm.specification import (
    Composition,
    Fleet,
    Index,
    Parameter,
    Series,
    Specification,
)
from mse.assessment.unused import Idle, idle_exclusions, rows_outside, without_effect
from mse.io.specifications import Section
from mse.io.wording import in_runs

Tables = Mapping[str, pd.DataFrame]


def unused_parts(specification: Specification, tables: Tables, years: np.ndarray) -> Iterator[str]:
    observations = {kind: rows for kind, rows in tables.items() if kind != "masses"}
    yield from rows_outside(observations, years)
    for find in (_tables, _catches, _species, _series):
        yield from without_effect(find(specification, tables))
    yield from without_effect(_curves(specification))
    yield from without_effect(_phases(specification, ()))


def _tables(specification: Specification, tables: Tables) -> Iterator[Idle]:
    kinds = {each.kind for each in specification.compositions.values()}
    for kind in ("ages", "lengths"):
        if kind in tables and kind not in kinds:
            yield f"data.{kind}", f"no composition is of {kind}"
    own_masses = [each.mass_start or each.mass_at_length for each in specification.species.values()]
    if "masses" in tables and all(own_masses):
        yield "data.masses", "every species has masses of its own"


def _catches(specification: Specification, tables: Tables) -> Iterator[Idle]:
    first, last = specification.years
    for name, split in specification.catch_split.items():
        if split.years[1] < first or split.years[0] > last:
            yield f"catch_split.{name}", "its years lie outside the model's"
    for name, extra in specification.extra_catch.items():
        years = range(min(extra.catch), max(extra.catch) + 1)
        if outside := [year for year in years if not first <= year <= last]:
            yield f"extra_catch.{name}.catch.{in_runs(outside)}", "the model has no such year"
    caught = {*tables["catch"]["fleet"], *(e.fleet for e in specification.extra_catch.values())}
    for name, fleet in specification.fleets.items():
        if absent := [each for each in fleet.includes or () if each not in caught]:
            yield f"fleets.{name}.includes = {absent}", "the catch table has no such fleet"


def _species(specification: Specification, tables: Tables) -> Iterator[Idle]:
    measured = {
        name
        for each in specification.compositions.values()
        if each.kind == "lengths"
        for name in specification.series_curves(each)
    }
    for name, species in specification.species.items():
        key = f"species.{name}"
        if species.growth and name not in measured:
            if not species.mass_at_length:
                yield f"{key}.growth", "neither masses nor lengths come from it"
            elif species.growth.spread:
                yield f"{key}.growth.spread", "no composition has its lengths"
        if species.ssb_uses_last_years_masses and (species.mass_start or species.mass_at_length):
            yield f"{key}.ssb_uses_last_years_masses", "the masses are the same in every year"
        if species.k_change and species.k_change.years[0] > specification.years[1]:
            yield f"{key}.k_change", "it begins after the model's last year"


def _curves(specification: Specification) -> Iterator[Idle]:
    first, last = specification.years
    gears: list[Fleet | Series] = [
        *specification.fleets.values(),
        *specification.indices.values(),
        *specification.compositions.values(),
    ]
    named = {curve for gear in gears for curve in (gear.selectivity or {}).values()}
    oldest = max(species.plus_age for species in specification.species.values())
    for name, curve in specification.selectivity.items():
        key = f"selectivity.{name}"
        if name not in named:
            yield key, "no fleet or series names it"
            continue
        if curve.values and curve.width_to_95:
            yield f"{key}.width_to_95", "the curve is given by its values"
        if curve.decline_age is not None and curve.decline_age >= oldest:
            yield f"{key}.decline", f"no age is above {curve.decline_age}"
        if curve.young_age is not None and curve.young_age >= oldest:
            yield f"{key}.young_factor", "it scales every age alike"
        # A period outside the years still counts if the curve is on its way there within them.
        for one, following in zip(curve.periods, curve.periods[1:], strict=False):
            if following[0] <= first:
                yield f"{key}.periods = {list(one)}", f"the model begins in {first}"
            if one[1] >= last:
                yield f"{key}.periods = {list(following)}", f"the model ends in {last}"


def _series(specification: Specification, tables: Tables) -> Iterator[Idle]:
    def years_of(kind: str, name: str, series: Series) -> pd.Series:
        return tables[kind].loc[tables[kind]["series"] == (series.series or name), "year"]

    for name, index in specification.used_indices.items():
        key = f"indices.{name}"
        years = years_of("indices", name, index)
        yield from idle_exclusions(key, index.exclude, years)
        if index.sigma != "estimated" and _has_floor(index):
            yield f"{key}.sigma_floor", "sigma is not estimated"
        if index.q_unweighted and index.sigma not in ("cv", "cv-lognormal"):
            yield f"{key}.q_unweighted", "every year has the same sigma"
        if index.minimum_age and index.timing == "recruits":
            yield f"{key}.minimum_age", "the index is of recruits"
        change = index.q_change
        if change and change.estimate and not specification.slips.pooled_prior_variance:
            if years.max() < change.year:
                yield f"{key}.q_change", f"the series ends in {years.max()}"
            elif years.min() >= change.year and not index.q:
                yield f"{key}.q_change", f"the series begins in {years.min()}"
    for name, composition in specification.used_compositions.items():
        key = f"compositions.{name}"
        years = years_of(composition.kind, name, composition)
        yield from idle_exclusions(key, composition.exclude, years)
        if composition.likelihood == "multinomial" and _has_floor(composition):
            yield f"{key}.sigma_floor", "a multinomial has no sigma"


def _has_floor(series: Index | Composition) -> bool:
    return bool(series.sigma_floor != type(series).model_fields["sigma_floor"].default)


def _phases(part: object, keys: tuple[str, ...]) -> Iterator[Idle]:
    if isinstance(part, Parameter):
        if part.start is None and part.phase != 1:
            yield ".".join((*keys, "phase")), "the parameter is not estimated"
    elif isinstance(part, Section | dict):
        for key, each in dict(part).items():
            yield from _phases(each, (*keys, str(key)))
    elif isinstance(part, list):
        for each in part:
            yield from _phases(each, keys)
