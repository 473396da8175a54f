"""Many candidates with a few futures each, and the surfaces that are fitted to them."""

from dataclasses import replace
from functools import partial

import numpy as np

from mse.evaluation.monte_carlo import mean
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning import surface
from mse.evaluation.tuning.groups import Grouping, Groups
from mse.evaluation.tuning.scopes import by_scope
from mse.evaluation.tuning.specification import Tuning, errors_toward, rounded, step_of
from mse.evaluation.tuning.trials import Trials, measure
from mse.evaluation.tuning.verdicts import Scores, Tried, Values
from mse.management.rules.base import Procedure
from mse.runtime.cache import Arrays
from mse.simulation.jobs import Job
from mse.simulation.loop import Block
from mse.simulation.results import Coordinates, coordinates_of
from mse.simulation.scenario import Scenario

Place = tuple[int, int]  # a cell and a scope


def _snapped(tuning: Tuning, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Settings in round numbers, and their points in the unit cube."""
    low, high = np.array([(axis.from_, axis.to) for axis in tuning.keys.settings.values()]).T
    step = step_of(low, high)
    settings = np.clip(np.rint((low + points * (high - low)) / step) * step, low, high)
    return settings, (settings - low) / (high - low)


def settings_at(tuning: Tuning, points: np.ndarray) -> list[Values]:
    """From points [point, setting] in the unit cube."""
    return [tuple(map(rounded, row)) for row in _snapped(tuning, points)[0]]


def _measured(
    procedure: Procedure,
    block: Block,
    coordinates: Coordinates,
    cells: list[Cell],
    scenario: Scenario,
) -> Arrays:
    (found,) = measure(
        scenario, procedures=[procedure], block=block, coordinates=coordinates, cells=cells
    )
    return {str(cell): values for cell, values in enumerate(found)}


class Spread:
    """Each candidate has replicates of its own, so the surfaces rest on many different futures."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._tuning = trials, trials.tuning
        self.points = np.empty((0, len(self._tuning.keys.settings)))
        self._scores: list[np.ndarray] = []  # by candidate: [cell, value or error, scope]
        self._groups: list[Groups] = []
        self._yearly: dict[int, list[np.ndarray]] = {}  # by cell: [candidate][year, 2, scope]
        self._surfaces: dict[Place, list[surface.Surface]] = {}
        self._kernels: dict[int, surface.Kernel] = {}
        self._trials_worth: dict[Place, float] = {}  # of one candidate's chance

    @property
    def tried(self) -> Tried:
        value, error = np.moveaxis(np.array(self._scores), 2, 0)
        scores = Scores(value, error, tuple(self._groups))
        return Tried(settings_at(self._tuning, self.points), scores)

    def described(self) -> list[surface.Description]:
        """What it takes to fit each surface again."""
        return [
            surface.Description(
                *place, *surface.parameters_of(fits[0].kernel), self._trials_worth.get(place, 0.0)
            )
            for place, fits in self._surfaces.items()
        ]

    def add(self, points: np.ndarray) -> None:
        """Simulate more candidates, and fit the surfaces again."""
        tuning, trials, each = self._tuning, self._trials, self._tuning.keys.replicates_each
        settings = tuning.experiment.settings
        coordinates = coordinates_of(tuning.experiment)
        numbers = range(len(self.points), len(self.points) + len(points))
        needed = np.flatnonzero(
            (tuning.experiment.weights > 0) | (tuning.keys.over == "each")
        ).tolist()
        jobs = []
        for number, values in zip(numbers, settings_at(tuning, points), strict=True):
            block = Block(settings.seed, range(number * each, (number + 1) * each), settings.years)
            function = partial(
                _measured, tuning.candidate(values), block, coordinates, tuning.cells
            )
            jobs += [Job((number, m, values), function, trials.scenarios[m]) for m in needed]
        found: dict[int, dict[int, Arrays]] = {number: {} for number in numbers}
        results = trials.store.results(trials.workers, jobs, worth_keeping=lambda key: True)
        for done, ((number, model, _), arrays) in enumerate(results, 1):
            found[number][model] = arrays
            so_far = numbers.start + done // len(needed)
            trials.execution.progress("Spreading futures", so_far, tuning.keys.candidates)
        for number in numbers:
            self._summarise(found[number], first=number * each)
        self.points = np.vstack([self.points, _snapped(tuning, points)[1]])
        self._fit()

    def _summarise(self, by_model: dict[int, Arrays], first: int) -> None:
        tuning = self._tuning
        scores = []
        by_cell = []
        for at, cell in enumerate(tuning.cells):
            shape = next(iter(by_model.values()))[str(at)].shape
            measures = np.full((len(tuning.experiment.operating_models), *shape), np.nan)
            for model, arrays in by_model.items():
                measures[model] = arrays[str(at)]
            by_cell.append(measures)
            statistic = STATISTICS[cell.statistic]
            scores.append(by_scope(tuning, statistic, measures, first))
            if statistic.worst_year:
                chance = replace(statistic, summarise=mean)
                years = [by_scope(tuning, chance, e, first) for e in np.moveaxis(measures, -1, 0)]
                self._yearly.setdefault(at, []).append(np.array(years))
        self._scores.append(np.array(scores))
        grouping = Grouping(tuning, sorted(by_model), first, tuning.keys.replicates_each)
        self._groups.append(grouping.of(dict(zip(tuning.cells, by_cell, strict=True))))

    def _places(self) -> list[Place]:
        """Those that are judged, with each cell's weighted set before its other scopes."""
        tuning = self._tuning
        places = {(0, len(self._tuning.scopes) - 1)}
        for at, each in enumerate(tuning.constraints):
            cell = tuning.cells.index(each.cell)
            places |= {(cell, int(scope)) for scope in np.flatnonzero(tuning.judged_in(at))}
        return sorted(places, reverse=True)

    def _fit(self) -> None:
        """A worst year is found from a surface for each year, never from the worst years."""
        adapted = set()
        for cell, scope in self._places():
            series = self._yearly.get(cell, np.array(self._scores)[:, cell, None])
            values, errors = np.moveaxis(np.array(series)[..., scope], -1, 0)  # [candidate, year]
            known = np.isfinite(values).all(axis=1)
            if not known.any():
                continue
            points, values, errors = self.points[known], values[known], errors[known]
            kernel = self._kernels.get(cell) or surface.first_kernel(points.shape[1])
            adapt = cell not in adapted
            adapted.add(cell)
            if STATISTICS[self._tuning.cells[cell].statistic].unit != "probability":
                fits = [surface.fit_values(points, values[:, 0], errors[:, 0], kernel, adapt=adapt)]
                kernel = fits[0].kernel
            else:
                noise = (errors**2).sum()
                trials = float(self._tuning.keys.replicates_each)
                trials = (values * (1 - values)).sum() / noise + 1 if noise > 0 else trials
                self._trials_worth[cell, scope] = float(trials)
                fit = partial(surface.fit_chances, points, trials=trials)
                if adapt:
                    kernel = fit(
                        values[:, values.mean(axis=0).argmax()], kernel=kernel, adapt=True
                    ).kernel
                fits = [fit(year, kernel=kernel, adapt=False) for year in values.T]
            self._surfaces[cell, scope], self._kernels[cell] = fits, kernel

    def predicted(self, points: np.ndarray) -> Scores:
        """What is judged, at any points. An error is measured toward its constraint's bound."""
        tuning = self._tuning
        points = _snapped(self._tuning, points)[1]
        value, error = np.full((2, len(points), len(tuning.cells), len(tuning.scopes)), np.nan)
        for (cell, scope), fits in self._surfaces.items():
            own = [each for each in tuning.constraints if each.cell == tuning.cells[cell]]
            found = surface.largest(fits, points, errors_toward(own))
            value[:, cell, scope], error[:, cell, scope] = found
        return Scores(value, error)
