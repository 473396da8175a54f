"""Which world each replicate of an operating model lives in."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.io.errors import Problem
from mse.operating.series import schedules
from mse.simulation.factors import assigned_levels
from mse.simulation.operating_model import OperatingModel


class Design(NamedTuple):
    """`models` has the operating model without factors, then each combination that was drawn."""

    levels: np.ndarray  # [factor, replicate]
    models: list[OperatingModel]
    fit_names: list[str]  # for each of the models
    which: np.ndarray  # [replicate]: a position in `models`

    def fits(self) -> dict[str, OperatingModel]:
        """For each fit that some replicate has, by name: a model with it."""
        return {self.fit_names[at]: self.models[at] for at in np.unique(self.which)[::-1]}


def design_of(model: OperatingModel, seed: int, replicates: int, path: Path) -> Design:
    levels = assigned_levels(model.factors, seed, replicates)
    if not model.factors:
        return Design(levels, [model], [model.name], np.zeros(replicates, int))
    drawn, which = np.unique(levels.T, axis=0, return_inverse=True)
    combinations = [tuple(each) for each in drawn.tolist()]
    models = [model, *(model.at(each, path) for each in combinations)]
    return Design(levels, models, [model.name, *map(model.fit_name, combinations)], which + 1)


def level_faults(model: OperatingModel, path: Path) -> Iterator[Problem]:
    """Levels share a block, so they may change the truth's numbers and not its shape."""
    usual = _shape(model)
    for position, factor in enumerate(model.factors):
        for at, level in enumerate(factor.levels):
            combination = [0] * len(model.factors)
            combination[position] = at
            shape = _shape(model.at(tuple(combination), path))
            if changed := [part for part in usual if shape[part] != usual[part]]:
                cause = f"with {model.name}, it changes {changed[0]}, which all levels must share"
                place = f"factors.{factor.name}.levels.{level.name}"
                yield Problem(path, place, cause, "Make that an operating model of its own")
                if at == 0:
                    return  # every other level would be blamed for it


def _shape(model: OperatingModel) -> dict[str, object]:
    source = model.source
    series = model.source.monitored(model.future)
    return {
        "the kind of model": type(model.model),
        "the years": model.model.years.tolist(),
        "the species": model.model.species,
        "the ages": source.ages(),
        "the fleets": source.fleets(),
        "the catch that the TAC is on": model.future.implementation.tac_on,
        "the series that go on": [
            (each.key, each.source, each.fleet, each.timing, each.last_year, each.likelihood)
            for each in series
        ],
        "the groups of ages or lengths": [repr(each.groups) for each in series],
        "the years of sampling": schedules(series, model.future),
        "observation.recent_cvs": model.future.observation.recent_cvs,
    }
