"""Trying candidates in the closed loop, on the same futures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mse.evaluation import calibration
from mse.evaluation.futures import TOTAL, Futures
from mse.evaluation.performance import Cell, spans_of
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.groups import Grouping, Groups
from mse.evaluation.tuning.scopes import by_scope
from mse.evaluation.tuning.specification import Tuning
from mse.evaluation.tuning.verdicts import Scores, stacked
from mse.management.procedures import procedure_toml
from mse.management.rules.base import Procedure
from mse.operating.specification import Shortcut
from mse.runtime.cache import Arrays
from mse.simulation.blocks import BlockStore, blocks_of
from mse.simulation.calibrating import calibrated
from mse.simulation.estimators import estimator_of
from mse.simulation.jobs import Job, Workers
from mse.simulation.loop import Block
from mse.simulation.results import Coordinates, coordinates_of, stored_block
from mse.simulation.runner import Execution, prepare_all
from mse.simulation.scenario import Scenario

Measured = list[list[np.ndarray]]

FIRST_TAC = Cell("mean_tac", TOTAL, "first_year")

_MOST_IN_A_JOB = 25  # candidates
_MOST_HELD = 200_000  # futures, over the candidates whose measures are in memory at once


def measure(
    scenario: Scenario,
    *,
    procedures: Sequence[Procedure],
    block: Block,
    coordinates: Coordinates,
    cells: Sequence[Cell],
) -> Measured:
    """For each procedure and cell, the measure of each future in the block [replicate, ...]."""
    population = scenario.population
    species = list(coordinates["species"])
    catch = np.full((len(species), 1), np.nan)
    own = [species.index(name) for name in population.species]
    catch[own, 0] = population.tac_catch[..., -1].sum(1)
    shared = stored_block(scenario, procedure=None, block=block, coordinates=coordinates)
    shared |= {"history_catch": catch, "start_catch": np.nansum(catch)}
    years = np.array(coordinates["year"])
    found = []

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
                spans = spans_of(STATISTICS[name], years) | {FIRST_TAC.period: slice(0, 1)}
                measures.append(STATISTICS[name].measure(futures, spans[period])[0])
        found.append(measures)
    return found


def _scores_of(summary: Arrays) -> Scores:
    """Its candidates met the same futures, so their groups differ only in their sums."""
    shared = {key: summary[key] for key in Groups._fields if key != "sums"}
    groups = tuple(Groups(sums=sums, **shared) for sums in summary["sums"])
    return Scores(summary["value"], summary["error"], groups)


def _quiet(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Trials:
    """Runs candidates on conditioned models. Finished groups of them are kept, for resuming."""

    tuning: Tuning
    cells: Sequence[Cell]
    scenarios: Sequence[Scenario]
    workers: Workers
    store: BlockStore
    execution: Execution

    def scores(self, procedures: Sequence[Procedure], stage: str = "") -> Scores:
        """The procedures share one estimator. A `stage` names the progress bar."""
        settings = self.tuning.experiment.settings
        blocks = blocks_of(settings, procedures[0])
        size = min(_MOST_IN_A_JOB, _MOST_HELD // (settings.replicates * len(self.scenarios)))
        size = max(min(size, len(procedures) // 4), 1)
        size = 1 if estimator_of(procedures[0]).refits else size
        groups = [procedures[at : at + size] for at in range(0, len(procedures), size)]
        keys = [(blocks[0].seed, self.cells, *map(procedure_toml, group)) for group in groups]
        finished = [self.store.kept(key) for key in keys]

        coordinates = coordinates_of(self.tuning.experiment)
        measuring = partial(measure, coordinates=coordinates, cells=self.cells)
        jobs = [
            Job((at, model, b), partial(measuring, procedures=group, block=block), scenario)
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
        return stacked([_scores_of(each) for each in finished if each])

    def changed(self, *, seed: int | None = None, replicates: int | None = None) -> "Trials":
        """On other futures, whose factors' levels are drawn anew."""
        experiment = self.tuning.experiment.changed(seed=seed, replicates=replicates)
        scenarios = self.scenarios
        if experiment.factors:
            scenarios = prepare_all(
                experiment, self.workers, replace(self.execution, progress=_quiet)
            )
        return replace(
            self, tuning=replace(self.tuning, experiment=experiment), scenarios=scenarios
        )

    def calibrated(self) -> "Trials":
        """With each model's shortcut made to err as the real assessment does under the procedure.

        One with `calibrate` off gets a single bias for all years; one with stated errors is left.
        """
        unset = [
            each.worlds[0].future.shortcut == Shortcut(calibrate=False) for each in self.scenarios
        ]
        experiment, progress = self.tuning.experiment, self.execution.progress
        scenarios = calibrated(
            experiment, self.scenarios, [self.tuning.procedure], self.workers, progress
        )
        if not any(unset):
            return replace(self, scenarios=scenarios)
        measuring = replace(self, cells=calibration.CELLS)
        found = measuring.scores([self.tuning.procedure], "Calibrating the shortcut").value[0]
        statistics = [cell.statistic for cell in calibration.CELLS]
        for model in np.flatnonzero(unset):
            measured = dict(zip(statistics, found[:, model], strict=True))
            scenarios[model] = scenarios[model].with_shortcut(calibration.shortcut_from(measured))
        return replace(self, scenarios=scenarios)

    def _summarise(self, parts: dict[tuple[int, int], Measured], blocks: int) -> Arrays:
        shape = len(parts[0, 0]), len(self.cells), len(self.tuning.scopes)
        value, error = np.full((2, *shape), np.nan)
        models = range(len(self.scenarios))
        groups = []
        grouping = Grouping(self.tuning, models, 0, self.tuning.experiment.settings.replicates)
        for candidate in range(shape[0]):
            by_cell = []
            for at, cell in enumerate(self.cells):
                measures = np.array([
                    np.concatenate([parts[model, b][candidate][at] for b in range(blocks)])
                    for model in models
                ], float)  # fmt: skip
                found = by_scope(self.tuning, STATISTICS[cell.statistic], measures)
                value[candidate, at], error[candidate, at] = found
                by_cell.append(measures)
            groups.append(grouping.of(dict(zip(self.cells, by_cell, strict=True))))
        sums = np.array([each.sums for each in groups])
        return groups[0]._asdict() | {"sums": sums, "value": value, "error": error}
