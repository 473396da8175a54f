"""Trying candidates in the closed loop, on the same futures, and judging them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.evaluation import calibration
from mse.evaluation.futures import TOTAL, Futures
from mse.evaluation.monte_carlo import batch_means, batch_sizes
from mse.evaluation.performance import Cell, spans_of, summarised
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.specification import Tuning
from mse.management.procedures import procedure_toml
from mse.management.rules.base import Procedure
from mse.operating.specification import Shortcut
from mse.runtime.cache import Arrays
from mse.simulation.blocks import BlockStore, blocks_of
from mse.simulation.estimators import estimator_of
from mse.simulation.jobs import Job, Workers
from mse.simulation.loop import Block
from mse.simulation.results import Coordinates, coordinates_of, stored_block
from mse.simulation.runner import Execution
from mse.simulation.scenario import Scenario

Values = tuple[float, ...]  # of the tuned settings, in their order
Measured = list[list[np.ndarray]]

_MOST_IN_A_JOB = 25  # candidates
_MOST_HELD = 200_000  # futures, over the candidates whose measures are in memory at once
_SMALLEST_SCALE = 0.01


@dataclass(frozen=True)
class Scores:
    """Statistics and their Monte Carlo errors [candidate, cell, model], the weighted set last."""

    value: np.ndarray
    error: np.ndarray


class Verdicts(NamedTuple):
    """`gain` [candidate] is the target, signed so that more is better.

    `margin` [candidate, constraint] is the distance inside the bound, as a share of the bound, in
    the model at `where`: the weighted set, or with `over = "each"` the worst.
    """

    gain: np.ndarray
    margin: np.ndarray
    where: np.ndarray

    @property
    def violation(self) -> np.ndarray:
        """How far the most broken constraint is from its bound; 0 if all are met."""
        # Ten futures in two hundred must meet "at most 5%", however the sum was rounded.
        worst = -self.margin.min(axis=1, initial=0.0)
        return np.where(worst > 1e-9, worst, 0.0)

    def best(self) -> int:
        """The one with the most gain among those that meet the constraints, or come nearest."""
        return int(np.lexsort((-self.gain, self.violation))[0])

    def pareto(self) -> np.ndarray:
        """Whether no other candidate is as good on the target and every constraint, and better."""
        points = np.column_stack([self.gain, self.margin])
        return np.array([~((points >= p).all(1) & (points > p).any(1)).any() for p in points])


def judge(tuning: Tuning, value: np.ndarray) -> Verdicts:
    """Judge statistics [candidate, cell, model]. One that has no value is the worst possible."""
    models = tuning.experiment.operating_models
    margins = np.empty((len(value), len(tuning.constraints), value.shape[2]))
    for position, each in enumerate(tuning.constraints):
        own = value[:, tuning.cells.index(each.cell)]
        sides = (1, each.at_least), (-1, each.at_most)
        bounds = [(side, x) for side, x in sides if x is not None]
        inside = np.min([side * (own - x) / max(abs(x), _SMALLEST_SCALE) for side, x in bounds], 0)
        margins[:, position] = np.where(np.isnan(own), -np.inf, inside)
        if tuning.keys.over == "each":
            has = [each.species in (TOTAL, *m.model.species) for m in models]
            margins[:, position, ~np.array([*has, False])] = np.inf
        else:
            margins[:, position, :-1] = np.inf
    gain = tuning.sign * value[:, 0, -1]
    return Verdicts(np.where(np.isnan(gain), -np.inf, gain), margins.min(2), margins.argmin(2))


def _measure(
    scenario: Scenario,
    *,
    procedures: Sequence[Procedure],
    block: Block,
    coordinates: Coordinates,
    cells: Sequence[Cell],
) -> Measured:
    """For each procedure and cell, the measure of each future in the block [replicate, ...]."""
    population, species = scenario.population, list(coordinates["species"])
    catch = np.full((len(species), 1), np.nan)
    own = [species.index(name) for name in population.species]
    catch[own, 0] = population.catch[..., -1].sum(1)
    shared = stored_block(scenario, procedure=None, block=block, coordinates=coordinates)
    shared |= {"history_catch": catch, "start_catch": np.nansum(catch)}
    years, found = np.array(coordinates["year"]), []

    def read(arrays: Arrays, name: str) -> np.ndarray:
        if name == "year":
            return years
        return arrays.get(name, np.full((len(block.replicates), block.years), np.nan))[None]

    for procedure in procedures:
        arrays = stored_block(scenario, procedure=procedure, block=block, coordinates=coordinates)
        measures = []
        for name, stock, period in cells:
            position = species.index(stock) if stock in species else None
            futures = Futures(partial(read, shared | arrays), position)
            with np.errstate(all="ignore"):
                span = spans_of(STATISTICS[name], years)[period]
                measures.append(STATISTICS[name].measure(futures, span)[0])
        found.append(measures)
    return found


@dataclass(frozen=True)
class Trials:
    """Runs candidates on conditioned models. Finished groups of them are kept, for resuming."""

    tuning: Tuning
    cells: Sequence[Cell]
    scenarios: Sequence[Scenario]
    workers: Workers
    store: BlockStore
    execution: Execution

    def scores(
        self, procedures: Sequence[Procedure], stage: str = "", seed: int | None = None
    ) -> Scores:
        """The procedures share one estimator. A `stage` names the progress bar."""
        settings = self.tuning.experiment.settings
        blocks = blocks_of(settings, procedures[0])
        blocks = blocks if seed is None else [replace(each, seed=seed) for each in blocks]
        size = min(_MOST_IN_A_JOB, _MOST_HELD // (settings.replicates * len(self.scenarios)))
        size = max(min(size, len(procedures) // 4), 1)
        size = 1 if estimator_of(procedures[0]).refits else size
        groups = [procedures[at : at + size] for at in range(0, len(procedures), size)]
        keys = [(blocks[0].seed, self.cells, *map(procedure_toml, group)) for group in groups]
        finished = [self.store.kept(key) for key in keys]

        coordinates = coordinates_of(self.tuning.experiment)
        measure = partial(_measure, coordinates=coordinates, cells=self.cells)
        jobs = [
            Job((at, model, b), partial(measure, procedures=group, block=block), scenario)
            for at, group in enumerate(groups)
            if finished[at] is None
            for model, scenario in enumerate(self.scenarios)
            for b, block in enumerate(blocks)
        ]
        arrived: dict[int, dict[tuple[int, int], Measured]] = {}
        for done, ((at, model, b), found) in enumerate(self.workers.results(jobs), 1):
            arrived.setdefault(at, {})[model, b] = found
            if len(arrived[at]) == len(self.scenarios) * len(blocks):
                finished[at] = summary = self._summarise(arrived.pop(at), len(blocks))
                self.store.keep(keys[at], summary)
            if stage:
                self.execution.progress(stage, done, len(jobs))
        return Scores(
            *(np.concatenate([each[k] for each in finished if each]) for k in ("value", "error"))
        )

    def calibrated(self) -> "Trials":
        """With each model's shortcut made to err as the real assessment does under the procedure.

        A shortcut that the experiment has set is left as it is.
        """
        unset = [each.worlds[0].future.shortcut == Shortcut() for each in self.scenarios]
        if not any(unset):
            return self
        measuring = replace(self, cells=calibration.CELLS)
        found = measuring.scores([self.tuning.procedure], "Calibrating the shortcut").value[0]
        statistics = [cell.statistic for cell in calibration.CELLS]
        scenarios = list(self.scenarios)
        for model in np.flatnonzero(unset):
            measured = dict(zip(statistics, found[:, model], strict=True))
            scenarios[model] = scenarios[model].with_shortcut(calibration.shortcut_from(measured))
        return replace(self, scenarios=scenarios)

    def _summarise(self, parts: dict[tuple[int, int], Measured], blocks: int) -> Arrays:
        experiment, cells = self.tuning.experiment, self.cells
        weights = experiment.weights
        sizes = batch_sizes(experiment.settings.replicates, factors=bool(experiment.factors))
        value, error = np.full((2, len(parts[0, 0]), len(cells), weights.size + 1), np.nan)
        for candidate, cell in np.ndindex(value.shape[:2]):
            statistic = STATISTICS[cells[cell].statistic]
            measures = np.array([
                np.concatenate([parts[model, b][candidate][cell] for b in range(blocks)])
                for model in range(weights.size)
            ], float)  # fmt: skip
            measures = measures if statistic.needs == "ranks" else batch_means(measures, sizes)
            for models, found in summarised(statistic, measures, weights, sizes, True):
                value[candidate, cell, models] = found.value
                error[candidate, cell, models] = found.error
        return {"value": value, "error": error}
