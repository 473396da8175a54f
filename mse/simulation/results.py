"""The layout of `results.nc`, and its writing a block at a time."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mse.io.netcdf import provenance
from mse.io.netcdf_library import creatable, netCDF4
from mse.io.units import THOUSAND_TONNES
from mse.management.rules.base import Procedure
from mse.runtime.cache import Arrays
from mse.simulation.blocks import in_groups
from mse.simulation.catches import OTHER_CATCHES, catch_in_words, of_plain_stock, other_catches
from mse.simulation.economics import ACCOUNTS
from mse.simulation.experiment import Experiment
from mse.simulation.loop import DECISION, OF_NEIGHBOURS, Block, simulate, simulate_together
from mse.simulation.scenario import Scenario
from mse.simulation.unused import unused_settings

_BY_YEAR = ("tac", "shortfall", "catch_rate", "decided", "true_status", "true_replacement_yield")
_POINTS = (
    "k",
    "ssb_msy",
    "msy",
    "harvest_rate_msy",
    "ssb_limit",
    "simulated_ssb_limit",
    "start_ssb",
)
_HISTORY = ("history_ssb", "history_recruitment", "history_harvest_rate")

# Each variable's dimensions after (operating_model, procedure, replicate) ...
OF_PROCEDURES = {
    **dict.fromkeys(("ssb", "recruitment", "catch", "harvest_rate"), ("species", "year")),
    **dict.fromkeys((*OTHER_CATCHES, *OF_NEIGHBOURS), ("species", "year")),
    **dict.fromkeys((*_BY_YEAR, *DECISION, *ACCOUNTS), ("year",)),
    "simulated_index": ("series", "observation_year"),
}
# ... and after (operating_model, replicate).
OF_BASELINE = {
    "unfished_ssb": ("species", "year"),
    **dict.fromkeys(_POINTS, ("species",)),
    **dict.fromkeys(_HISTORY, ("species", "history_year")),
}
# The endings of the names of variables that are in the unit of SSB, and of masses.
_SPAWNERS = ("_ssb", "_k", "_ssb_msy", "_ssb_limit")
_MASSES = ("_catch", "_tac", "_shortfall", "_replacement_yield", "_msy")
_CODE = (
    "source",
    "imported_files",
)  # keys of a Python procedure that the specification alone holds

Coordinates = dict[str, Sequence[Any]]


def _of_procedures(
    experiment: Experiment, scenarios: Sequence[Scenario] = ()
) -> dict[str, tuple[str, ...]]:
    """Those of `OF_PROCEDURES` that its results have. Only its scenarios tell of other catches."""
    lacking = set(OTHER_CATCHES) - set(other_catches([each.population for each in scenarios]))
    if not experiment.economics:
        lacking |= set(ACCOUNTS)
    if not any(each.has_neighbours for each in experiment.operating_models):
        lacking |= set(OF_NEIGHBOURS)
    return {name: each for name, each in OF_PROCEDURES.items() if name not in lacking}


def coordinates_of(experiment: Experiment) -> Coordinates:
    start, years, models = (
        experiment.start_year,
        experiment.settings.years,
        experiment.operating_models,
    )
    sources = [source for each in models for source in each.source.produced(each.future)]
    return {
        "operating_model": [each.name for each in models],
        "procedure": list(experiment.procedures),
        "replicate": range(experiment.settings.replicates),
        "species": experiment.species,
        "year": range(start + 1, start + years + 1),
        "history_year": range(min(int(each.model.years[0]) for each in models), start + 1),
        "series": sorted({"/".join(source[1:]) for source in sources if source.kind == "index"}),
        "observation_year": range(start, start + years + 1),
    }


def stored_bytes(experiment: Experiment) -> int:
    """The size of the results' arrays."""
    sizes = {name: len(values) for name, values in coordinates_of(experiment).items()}
    own, shared = (
        sum(int(np.prod([sizes[d] for d in dimensions])) for dimensions in group.values())
        for group in (_of_procedures(experiment), OF_BASELINE)
    )
    return 8 * sizes["operating_model"] * sizes["replicate"] * (sizes["procedure"] * own + shared)


def stored_block(
    scenario: Scenario, *, procedure: Procedure | None, block: Block, coordinates: Coordinates
) -> Arrays:
    """Simulate a block, and lay its arrays out as they are stored, with the replicate first."""
    record = simulate(scenario, procedure, block)
    return _laid_out(record, scenario, procedure, block, coordinates)


def stored_blocks(
    scenario: Scenario, *, procedures: Sequence[Procedure], block: Block, coordinates: Coordinates
) -> Iterator[Arrays]:
    """Each procedure's `stored_block`, in order, with the work shared where it can be."""
    for group in in_groups(procedures):
        some = [procedures[position] for position in group]
        for procedure, record in zip(some, simulate_together(scenario, some, block), strict=True):
            yield _laid_out(record, scenario, procedure, block, coordinates)


def _laid_out(
    record: Arrays,
    scenario: Scenario,
    procedure: Procedure | None,
    block: Block,
    coordinates: Coordinates,
) -> Arrays:
    count = len(block.replicates)
    places = [coordinates["species"].index(name) for name in scenario.population.species]
    found = {"errors": record.pop("errors", np.array([], str))}
    for name, dimensions in (OF_BASELINE if procedure is None else OF_PROCEDURES).items():
        shape = (count, *(len(coordinates[d]) for d in dimensions))
        if name == "simulated_index":
            found[name] = np.full(shape, np.nan)
            for position, series in enumerate(coordinates["series"]):
                found[name][:, position] = record[series].T if series in record else np.nan
        elif name in record and record[name].T.shape == shape and places == sorted(places):
            found[name] = np.ascontiguousarray(record[name].T)
        elif name in record and "species" in dimensions:
            found[name] = np.full(shape, np.nan)
            years = (slice(-len(record[name]), None),) * (len(dimensions) - 1)
            index: Any = (slice(None), places, *years)
            found[name][index] = record[name].T
        elif name in record:
            found[name] = np.ascontiguousarray(record[name].T)
    return found


def attributes_of(
    experiment: Experiment, scenarios: Sequence[Scenario], kind: str, warnings: Sequence[str]
) -> dict[str, str | int]:
    """The attributes of a stored file. What several operating models warn of is said once."""
    settings, models = experiment.settings, experiment.operating_models
    by_warning: dict[str, list[str]] = {}
    for each, scenario in zip(models, scenarios, strict=True):
        for warning in scenario.warnings:
            by_warning.setdefault(warning, []).append(each.name)
    own = [f"{', '.join(names)}: {warning}" for warning, names in by_warning.items()]
    gamma = any(getattr(each, "gamma", 0) for each in experiment.procedures.values())
    pooled = [each.name for each in models if len(each.model.species) == 1]
    if gamma and pooled and not any("γ" in note for note in settings.notes):
        where = "" if len(pooled) == len(models) else f" by {', '.join(pooled)}"
        own.append(
            f"γ is untested{where}: in a model of one stock, fishing does not act on one "
            "species' share of the survey."
        )
    stated = {name: value for each in models for name, value in each.future.limits.items()}
    described = {
        each.name: {"title": each.title, **scenario.summary()}
        for each, scenario in zip(models, scenarios, strict=True)
    }
    unit = experiment.ssb_unit
    as_json = {
        "warnings": [*settings.notes, *own, *unused_settings(experiment), *warnings],
        "species_labels": {k: v for each in models for k, v in each.model.species_labels.items()},
        "procedures": {
            name: {key: value for key, value in each.as_keys().items() if key not in _CODE}
            for name, each in experiment.procedures.items()
        },
        "sentences": {
            name: each.with_ssb_in(unit).in_words() for name, each in experiment.procedures.items()
        },
        "objectives": [each.model_dump() for each in settings.objectives],
        "conditioning": described,
        "factors": [asdict(factor) for factor in experiment.factors.values()],
    }
    money = {}
    if economics := experiment.economics:
        prices = economics.prices_in_words(experiment.start_year)
        money = {"currency": economics.currency, "prices": prices}
    populations = {m.name: each.population for m, each in zip(models, scenarios, strict=True)}
    meaning = catch_in_words(populations)
    return {
        **money,
        **({"catch_means": meaning} if meaning else {}),
        **provenance(kind, experiment.specification, experiment.hashes),
        **{name: json.dumps(value) for name, value in as_json.items()},
        "title": settings.title or experiment.path.stem,
        "seed": str(settings.seed),
        "limit": settings.limit.in_words(stated, experiment.species, unit),
        "ssb_unit": unit,
        "fits_converged": int(all(scenario.converged for scenario in scenarios)),
    }


class ResultsWriter:
    """Holds no more than one block in memory. Every cell must be written: nothing is prefilled."""

    def __init__(
        self, file: netCDF4.Dataset, experiment: Experiment, scenarios: Sequence[Scenario]
    ) -> None:
        self._file = file
        coordinates = coordinates_of(experiment)
        self._of_procedures = _of_procedures(experiment, scenarios)
        self._ssb_unit = experiment.ssb_unit
        file.set_fill_off()
        for name, values in coordinates.items():
            file.createDimension(name, len(values))
            self._add(
                name, (name,), np.array(values, np.int32 if isinstance(values, range) else object)
            )
        for group, first in ((self._of_procedures, ("procedure",)), (OF_BASELINE, ())):
            for name, dimensions in group.items():
                self._add(name, ("operating_model", *first, "replicate", *dimensions))
        if economics := experiment.economics:
            file["cpue"].units = "kg an hour"
            for name in ("profit", "discounted_profit"):
                file[name].units = f"million {economics.currency}".strip()

        sizes = [len(coordinates[d]) for d in ("operating_model", "species", "history_year")]
        catch = np.full(sizes, np.nan)
        for row, scenario in zip(catch, scenarios, strict=True):
            population = scenario.population
            places = [experiment.species.index(name) for name in population.species]
            row[places, -population.years.size :] = population.tac_catch.sum(axis=1)
        estimators = [each.estimator or "none" for each in experiment.procedures.values()]
        self._add("history_catch", ("operating_model", "species", "history_year"), catch)
        self._add("start_catch", ("operating_model",), np.nansum(catch[..., -1], axis=1))
        self._add("weight", ("operating_model",), experiment.weights)
        self._add("estimator", ("procedure",), np.array(estimators, object))
        if factors := list(experiment.factors):
            levels = np.stack([experiment.levels_of(factor) for factor in factors], axis=-1)
            file.createDimension("factor", len(factors))
            self._add("factor", ("factor",), np.array(factors, object))
            self._add("level", ("operating_model", "replicate", "factor"), levels)

    def _add(
        self, name: str, dimensions: tuple[str, ...], values: np.ndarray | None = None
    ) -> None:
        kind: Any = float if values is None else str if values.dtype == object else values.dtype
        variable = self._file.createVariable(name, kind, dimensions)
        variable.set_auto_maskandscale(False)
        if f"_{name}".endswith(_SPAWNERS):
            variable.units = self._ssb_unit
        elif f"_{name}".endswith(_MASSES) and "rate" not in name:
            variable.units = THOUSAND_TONNES
        if values is not None and values.size:
            variable[:] = values

    def write(self, model: int, procedure: int | None, replicates: range, arrays: Arrays) -> None:
        place = (
            model,
            *([] if procedure is None else [procedure]),
            slice(replicates.start, replicates.stop),
        )
        for name in OF_BASELINE if procedure is None else self._of_procedures:
            variable = self._file[name]
            shape = (len(replicates), *variable.shape[len(place) :])
            if name in OTHER_CATCHES and name not in arrays:
                variable[place] = of_plain_stock(name, arrays["catch"])
            elif all(shape):
                variable[place] = arrays[name] if name in arrays else np.full(shape, np.nan)

    def describe(self, attributes: dict[str, str | int]) -> None:
        self._file.setncatts(attributes)


@contextmanager
def results_writer(
    path: Path, experiment: Experiment, scenarios: Sequence[Scenario]
) -> Iterator[ResultsWriter]:
    path.unlink(missing_ok=True)
    with creatable(path) as target:
        file = netCDF4.Dataset(target, "w")
        try:
            yield ResultsWriter(file, experiment, scenarios)
            file.close()
        except BaseException as error:
            with suppress(RuntimeError, OSError):
                file.close()
            target.unlink(missing_ok=True)
            if isinstance(error, RuntimeError) and str(error).startswith("NetCDF"):
                cause = "It could not be written; the disk may be full"
                raise OSError(0, cause, str(target)) from error
            raise
