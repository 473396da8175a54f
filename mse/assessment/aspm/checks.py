"""Whether the parts of a specification agree with each other and with the data."""

from collections.abc import Iterable, Iterator

import numpy as np

from mse.assessment.aspm.model import Model
from mse.assessment.aspm.parameters import ParameterError, lay_out
from mse.assessment.aspm.specification import COMBINED, Composition, Series, Specification
from mse.io import limits
from mse.io.errors import suggest

Keys = tuple[str | int, ...]
Fault = tuple[Keys, str, str]  # the key, the cause and the cure


def _unknown(keys: Keys, what: str, name: str | None, known: Iterable[str]) -> Iterator[Fault]:
    known = list(known)
    if name is not None and name not in known:
        yield keys, f"there is no {what} '{name}'", suggest(name, known)


def _all_series(specification: Specification) -> Iterator[tuple[tuple[str, str], Series]]:
    yield from ((("indices", name), each) for name, each in specification.used_indices.items())
    for name, composition in specification.used_compositions.items():
        yield ("compositions", name), composition


def specification_faults(specification: Specification) -> list[Fault]:
    """Faults that need no data. Later checks rely on the names, so those come first."""
    faults = list(_name_faults(specification))
    if not faults:
        faults = list(_gear_faults(specification))
        try:
            lay_out(specification)
        except ParameterError as error:
            name, cause, cure = error.args
            faults.append((tuple(name.split(".")), cause, cure))
    return faults + list(_species_faults(specification))


def _name_faults(specification: Specification) -> Iterator[Fault]:
    species = [*specification.species, COMBINED]
    first, last = specification.years
    if not 5 < last - first + 1 <= limits.HISTORY_YEARS:
        cure = f"Use 6 to {limits.HISTORY_YEARS} years"
        yield ("years",), f"the model has {last - first + 1} years", cure
    for reserved in {"total"} | ({COMBINED} if len(specification.species) > 1 else set()):
        if reserved in specification.species:
            yield ("species", reserved), "this name stands for all species", "Choose another"
    gears = [(("fleets", name), fleet.selectivity) for name, fleet in specification.fleets.items()]
    for keys, series in _all_series(specification):
        gears.append((keys, series.selectivity or {}))
        yield from _unknown((*keys, "fleet"), "fleet", series.fleet, specification.fleets)
        yield from _unknown((*keys, "species"), "species", series.species, species)
    for keys, curves in gears:
        for name, curve in curves.items():
            yield from _unknown((*keys, "selectivity"), "species", name, species)
            yield from _unknown((*keys, "selectivity"), "curve", curve, specification.selectivity)
    pairs = [(("catch_split", n), each.species) for n, each in specification.catch_split.items()]
    zoned = {name: index.zones for name, index in specification.indices.items() if index.zones}
    pairs += [(("indices", name), zones.species) for name, zones in zoned.items()]
    for keys, name in pairs:
        yield from _unknown((*keys, "species"), "species", name, specification.species)
        if len(specification.species) != 2:
            yield keys, "this needs a model of two species", "Remove it"


def _species_faults(specification: Specification) -> Iterator[Fault]:
    first, last = specification.years
    for name, species in specification.species.items():
        keys, ages = ("species", name), species.plus_age + 1
        mortality = species.natural_mortality
        lists = {key: getattr(species, key) for key in ("maturity", "mass_start", "mass_middle")}
        lists["natural_mortality"] = mortality.m if mortality.form == "by-age" else None
        for key, values in lists.items():
            if values is not None and len(values) != ages:
                cure = f"Give one for each age from 0 to {species.plus_age}"
                yield (*keys, key), f"it has {len(values)} values", cure
        if not any(species.maturity[1:]):
            yield (*keys, "maturity"), "no age is mature", "Give the proportion mature at each age"
        if (species.mass_start is None) != (species.mass_middle is None):
            yield keys, "mass_start and mass_middle go together", "Give both"
        if species.mass_at_length and (species.mass_start or not species.growth):
            cause = "it needs growth, and no other masses"
            yield (*keys, "mass_at_length"), cause, "Give one source"
        years = species.recruitment.years if species.recruitment else (first, last)
        if years[0] < first or years[1] > last + 1:
            cure = f"Keep within {first} to {last + 1}"
            yield (*keys, "recruitment", "years"), "they lie outside the model's years", cure


def _gear_faults(specification: Specification) -> Iterator[Fault]:
    for name in specification.species:
        if not specification.fleet_curves(name):
            yield ("species", name), "no fleet catches it", "Give a fleet a selectivity for it"
    for curve, name in specification.used_curves():
        values = specification.selectivity[curve].values
        if values and len(values[0]) > specification.species[name].plus_age + 1:
            yield ("selectivity", curve, "values"), f"it has more ages than {name}", "Shorten it"
    for keys, series in _all_series(specification):
        seen = [specification.species[name] for name in specification.series_curves(series)]
        if not seen or (getattr(series, "zones", None) and len(seen) != 2):
            yield keys, "its gear has no selectivity for its species", "Give it one"
        elif isinstance(series, Composition) and series.kind == "ages":
            oldest = min(species.plus_age for species in seen)
            if (series.plus or oldest) > oldest or series.minus >= (series.plus or oldest):
                yield keys, "its groups go beyond the plus age", f"Keep within 0 to {oldest}"
        elif isinstance(series, Composition) and not all(
            species.growth and species.growth.spread for species in seen
        ):
            yield keys, "lengths need a growth curve with a spread", "Add it to the species"


def data_faults(model: Model) -> Iterator[Fault]:
    specification = model.specification
    yield from _catch_faults(model)
    for name in model.species:
        masses = model.masses(name)
        if masses is None and not specification.species[name].mass_at_length:
            cure = "Give mass_at_length, or mass_start and mass_middle, or a table of masses"
            yield ("species", name), "it has no masses at age", cure
        elif masses is not None and np.isnan(masses).any():
            _, year, age = np.argwhere(np.isnan(masses))[0]
            cause = f"the table has no mass for {name} of age {age} in {model.years[year]}"
            yield ("data", "masses"), cause, "Give every age in every year"
    for name, index in specification.used_indices.items():
        rows = model.index_rows(name)
        if rows.empty:
            yield _nothing_to_fit(model, "indices", ("indices", name), index)
        elif index.sigma in ("cv", "cv-lognormal") and not (rows["cv"] > 0).all():
            year = rows.index[~(rows["cv"] > 0)][0]
            yield ("indices", name, "sigma"), f"{year} has no CV", "Give it one, or set a sigma"
    for name, composition in specification.used_compositions.items():
        keys = ("compositions", name)
        if composition.kind not in model.tables:
            yield keys, f"there is no table of {composition.kind}", "Name one under [data]"
            continue
        found = model.composition_rows(name)
        if not found.years.size:
            yield _nothing_to_fit(model, composition.kind, keys, composition)
        elif composition.likelihood == "multinomial" and not (found.sample_size > 0).all():
            yield keys, "a year has no sample size", "Give sample_size here or in the table"
        elif composition.kind == "lengths":
            longest = composition.plus or np.inf
            if ((found.classes >= composition.minus) & (found.classes <= longest)).sum() < 2:
                yield keys, "it keeps fewer than two length classes", "Widen minus and plus"
        elif composition.fleet and len(specification.series_curves(composition)) > 1:
            fleet = list(specification.fleets).index(composition.fleet)
            catch = model.catch[:, :, fleet].sum(axis=1)
            for year in found.years[catch[found.years - model.years[0]] == 0][:1]:
                yield keys, f"{year} has ages but no catch", "Add the catch, or exclude the year"


def _nothing_to_fit(model: Model, kind: str, keys: tuple[str, str], series: Series) -> Fault:
    name = series.series or keys[1]
    known = model.tables[kind]["series"].unique()
    if name not in known:
        return keys, f"the table of {kind} has no series '{name}'", suggest(name, known)
    cause = f"'{name}' has no rows for {model.specification.species_label(series)} in its years"
    return keys, cause, "Check species and years, or set use = false"


def _catch_faults(model: Model) -> Iterator[Fault]:
    specification, rows, keys = model.specification, model.catch_rows, ("data", "catch")
    missing = np.setdiff1d(model.years, rows["year"])
    if missing.size:
        cause = f"the catch table has no row for {', '.join(map(str, missing[:5]))}"
        yield keys, cause, "Add the year, with 0 if nothing was caught, or change `years`"
    included = {name: fleet.includes or [name] for name, fleet in specification.fleets.items()}
    owners = {each: name for name, own in included.items() for each in own}
    if len(owners) != sum(map(len, included.values())):
        yield ("fleets",), "two fleets include the same catch", "Give each catch to one fleet"
    caught = rows.loc[rows["catch"] > 0, ["species", "fleet"]]
    for species, fleet in caught.drop_duplicates().values:
        if species not in model.species:
            cause = f"the catch table has the species '{species}', which the model lacks"
            yield keys, cause, suggest(species, model.species)
        elif fleet not in owners:
            cause = f"the catch table has the fleet '{fleet}', which the model lacks"
            yield keys, cause, suggest(fleet, owners)
        elif owners[fleet] not in specification.fleet_curves(species):
            cause = f"it catches {species}, but has no selectivity for it"
            yield ("fleets", owners[fleet]), cause, "Give it one"
    for name, split in specification.catch_split.items():
        for column, wanted in (("fleet", split.fleet), ("area", split.area)):
            known = rows[column].unique()
            yield from _unknown(("catch_split", name, column), column, wanted, known)
