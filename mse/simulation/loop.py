"""The closed loop for one block of replicates: fish, observe, estimate, decide, year after year."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.assessment.forecast import Estimate
from mse.io.cache import Arrays
from mse.management.archive import Archive
from mse.management.manager import Manager, looks_ahead
from mse.management.specification import Procedure, PythonRule
from mse.operating.observation import Observed, Observer
from mse.operating.series import Source
from mse.operating.shortcut import ShortcutEstimator, TrueState
from mse.operating.truth import Truth, Year
from mse.simulation.scenario import Scenario
from mse.simulation.streams import Streams, assigned_draws

DECISION = (
    "estimated_status",
    "estimated_replacement_yield",
    "indicator",
    "delta_factor",
    "rebuilding_factor",
    "indicator_factor",
    "unconstrained_tac",
    "converged",
    "fallback",
)


@dataclass(frozen=True)
class Block:
    """Which futures to simulate, and for how many years."""

    seed: int
    replicates: range
    years: int


def _truth(scenario: Scenario, block: Block) -> tuple[Truth, np.ndarray, Streams]:
    population, noise = scenario.population, Streams(block.seed, block.replicates)
    drawn = assigned_draws(block.seed, block.replicates, population.size)
    draws = population.draws.take(drawn)
    return Truth(population, scenario.future, scenario.recruitment, draws, noise), drawn, noise


def baseline(scenario: Scenario, block: Block) -> Arrays:
    """What every procedure shares: history, reference points, and the future without fishing.

    Here and in `simulate`, arrays are [year, species, replicate], less any axis they lack.
    """
    truth, drawn, _ = _truth(scenario, block)
    year, unfished = truth.start(), []
    for _step in range(block.years):
        year = truth.advance(year, np.zeros(drawn.size))
        unfished.append(year.ssb)
    found = {name: values[:, drawn] for name, values in scenario.points.items()}
    for name in ("ssb", "recruitment", "harvest_rate"):
        found[f"history_{name}"] = getattr(truth.draws, name).swapaxes(0, 1)
    return found | {"start_ssb": truth.draws.ssb[:, -1], "unfished_ssb": np.array(unfished)}


class Loop:
    """One procedure on one block. `run` goes through the years; each `step` is one of them."""

    def __init__(self, scenario: Scenario, procedure: Procedure, block: Block) -> None:
        self._scenario, self._procedure, self._block = scenario, procedure, block
        self._truth, drawn, noise = _truth(scenario, block)
        plan, future = scenario.monitoring, scenario.future
        if procedure.estimator != "assessment" and not isinstance(procedure, PythonRule):
            plan = plan.without_compositions()
        self._observer = Observer(plan, scenario.population, future, self._truth.draws, noise)
        self._true_state = TrueState(self._truth, scenario.points["ssb_msy"][:, drawn])
        self._shortcut = ShortcutEstimator(scenario.shortcut, future.shortcut, noise)
        self.archive = Archive(scenario.history, drawn.size, block.replicates.start)
        self._manager = Manager(procedure, self.archive)
        self._waiting: dict[int, list[tuple[Source, int, Observed]]] = defaultdict(list)
        self._reported: list[np.ndarray] = []
        self._record: Arrays = {}
        self.reassessment: Any = None
        if procedure.estimator == "assessment" and scenario.warm_start:
            from mse.management.reassessment import Reassessment  # loads JAX

            self.reassessment = Reassessment(scenario.warm_start, self.archive)
        self.year = self._truth.start()
        self._start_rate = self._truth.catch_rate(self.year)
        self._observe(self.year)

    def run(self) -> Arrays:
        """The record of every year. Indices are named `series/species`, and begin a year sooner."""
        for _ in range(self._block.years):
            self.step()
        return self._record | {"errors": np.array(self._manager.errors, str)}

    def step(self) -> None:
        """Take this year's decision, and move on through the year of its TAC."""
        row = self.year.year - self._truth.start_year
        tac = self._decide(row)
        self.archive.tacs.append(tac)
        self.year = year = self._truth.advance(self.year, tac)
        self._reported.append(year.reported)
        self._keep(
            row,
            tac=tac,
            ssb=year.ssb,
            recruitment=year.numbers[:, 0],
            catch=sum(year.catch.swapaxes(0, 1)),
            harvest_rate=year.harvest_rate,
            shortfall=year.shortfall,
            catch_rate=self._truth.catch_rate(year) / self._start_rate,
        )
        self._observe(year)

    def _keep(self, row: int, rows: int | None = None, **values: Any) -> None:
        for name, value in values.items():
            if name not in self._record:
                shape = (rows or self._block.years, *np.shape(value)[:-1], self.archive.replicates)
                self._record[name] = np.full(shape, np.nan)
            self._record[name][row] = value

    def _observe(self, year: Year) -> None:
        """Make this year's observations, and release those whose lag has run out."""
        lags, archive, row = self._scenario.lags, self.archive, year.year - self._truth.start_year
        for source, observed in self._observer.observe(year).items():
            if source.kind == "index":
                lag = lags.cpue if observed.from_fishery else lags.survey
            else:
                lag = lags.fishery_ages if observed.from_fishery else lags.survey_ages
            # The first decision has the real data alone, so what they lack by then never comes.
            if row + lag > 0:
                self._waiting[year.year + lag].append((source, year.year, observed))
                if source.kind == "index":
                    self._keep(
                        row, self._block.years + 1, **{"/".join(source[1:]): observed.values}
                    )
        for source, when, (values, precision, _) in self._waiting.pop(year.year, ()):
            if source.kind == "index":
                archive.indices.setdefault(source[1:], {})[when] = values, precision
            else:
                archive.compositions.setdefault(source, {})[when] = values, precision
        archive.year, archive.catches = year.year, self._reported[: max(row - lags.catch, 0)]

    def _decide(self, row: int) -> np.ndarray:
        procedure, ahead = self._procedure, looks_ahead(self._procedure)
        shortcut = procedure.estimator == "shortcut"
        true = self._true_state.of(self.year, ahead=ahead and shortcut)
        estimate = self._shortcut.estimate(true, self.year.year) if shortcut else None
        due = procedure.decides(self.year.year + 1, self._truth.start_year)
        self._keep(
            row, decided=due, true_status=true.status, true_replacement_yield=true.replacement_yield
        )
        if not due:
            return self._manager.standing_tac()
        if procedure.estimator == "assessment":
            estimate = self.reassessment.estimate(ahead=ahead) if row else self._real_estimate()
        terms = self._manager.decide(estimate)
        self._keep(row, None, **{name: terms[name] for name in DECISION if name in terms})
        return terms["tac"]

    def _real_estimate(self) -> Estimate:
        assert self._scenario.real is not None
        status = np.repeat(self._scenario.real.status, self.archive.replicates)
        return replace(self._scenario.real, status=status)


def simulate(scenario: Scenario, procedure: Procedure | None, block: Block) -> Arrays:
    """A procedure's record for a block; without a procedure, the baseline."""
    return (
        baseline(scenario, block) if procedure is None else Loop(scenario, procedure, block).run()
    )
