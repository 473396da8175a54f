"""The closed loop for one block of replicates: observe, estimate, decide, fish, year after year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.management.archive import Archive
from mse.management.manager import Manager
from mse.management.rules.base import Procedure
from mse.operating.observation import Observer
from mse.operating.true_state import TrueState
from mse.operating.truth import Truth
from mse.runtime.cache import Arrays
from mse.runtime.sums import over_ages
from mse.simulation.catches import LANDED, catches_in
from mse.simulation.estimators import estimator_of
from mse.simulation.estimators.base import Estimator, Setting
from mse.simulation.reporting import Reporting
from mse.simulation.scenario import Scenario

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
OF_NEIGHBOURS = ("neighbour_ssb", "neighbour_catch")


@dataclass(frozen=True)
class Block:
    """Which futures to simulate, and for how many years."""

    seed: int
    replicates: range
    years: int


def baseline(scenario: Scenario, block: Block) -> Arrays:
    """What every procedure shares: history, reference points, and the future without fishing.

    Here and in `simulate`, arrays are [year, species, replicate], less any axis they lack.
    """
    worlds = scenario.worlds_of(block.seed, block.replicates)
    truth = Truth(worlds, block.years)
    year = truth.start()
    unfished = []
    for _step in range(block.years):
        year = truth.advance(year, None)
        unfished.append(year.ssb)
    found = {name: worlds.point(name) for name in worlds.first.points}
    for name in ("ssb", "recruitment", "harvest_rate"):
        found[f"history_{name}"] = getattr(truth.draws, name).swapaxes(0, 1)
    return found | {"start_ssb": truth.draws.ssb[:, -1], "unfished_ssb": np.array(unfished)}


class Loop:
    """One procedure on one block. `run` goes through the years; each `step` is one of them.

    `peers` are other procedures' loops on the block, which take every year before this one.
    """

    def __init__(
        self, scenario: Scenario, procedure: Procedure, block: Block, peers: Sequence["Loop"] = ()
    ) -> None:
        self._procedure, self._years = procedure, block.years
        scenario = scenario.under(procedure)
        self._truth = truth = Truth(scenario.worlds_of(block.seed, block.replicates), block.years)
        estimator = estimator_of(procedure)
        needs = procedure.needs()
        self.archive = Archive(scenario.history, len(block.replicates), block.replicates.start)
        self._observer = Observer(truth, compositions=estimator.refits or needs.all_data)
        self._reporting = Reporting(scenario.lags, self.archive)
        self._true_state = TrueState(truth)
        others = [each.estimator for each in peers]
        self.estimator: Estimator = estimator(
            Setting(scenario, procedure, self.archive, truth, others)
        )
        self._manager = Manager(procedure, self.archive)
        self._economics, self._cpue_indices = scenario.economics, scenario.cpue_indices
        self._record: Arrays = {}
        self.year = truth.start()
        self._start_rate = truth.catch_rate(self.year)

    def run(self) -> Arrays:
        for _ in range(self._years):
            self.step()
        return self.finish()

    def finish(self) -> Arrays:
        """The record of every year. Indices are named `series/species`, and begin a year sooner."""
        self.observe()
        errors = np.array(list(self.archive.errors), str)
        return self._record | self._accounts() | {"errors": errors}

    def _accounts(self) -> Arrays:
        economics, record = self._economics, self._record
        if economics is None:
            return {}
        if isinstance(economics.cpue, str):
            cpue = record["expected_cpue"][1:]
        else:
            cpue = economics.cpue * record["catch_rate"]
        catch = over_ages(record.get(LANDED, record["catch"]).swapaxes(0, 1))
        elapsed = np.arange(1, self._years + 1)[:, None]
        return economics.accounts(catch, economics.cpue_unit * cpue, elapsed)

    def step(self) -> None:
        """Take this year's decision, and move on through the year of its TAC."""
        row = self.year.year - self._truth.start_year
        due = self._procedure.decides(self.year.year + 1, self._truth.start_year)

        self.observe()

        true = self._true_state.of(self.year)
        estimate = self.estimator.estimate(self.year, true, due=due)

        terms = self._manager.decide(estimate) if due else {"tac": self._manager.standing_tac()}
        self.archive.tacs.append(terms["tac"])

        self.year = self._truth.advance(self.year, terms["tac"])

        self._keep(
            row,
            {name: terms[name] for name in ("tac", "estimated_ssb", *DECISION) if name in terms},
        )
        self._keep(row, {
            "decided": np.array(due),
            "true_status": true.status,
            "true_ssb": true.ssb,
            "true_replacement_yield": true.replacement_yield,
            "ssb": self.year.ssb,
            "recruitment": self.year.recruits,
            **catches_in(self.year, self._truth.population),
            "harvest_rate": self.year.harvest_rate,
            "shortfall": self.year.shortfall,
            "catch_rate": self._truth.catch_rate(self.year) / self._start_rate,
        })  # fmt: skip
        if abroad := self.year.abroad:
            theirs = np.where(abroad.ssb > 0, [abroad.ssb, abroad.catch], np.nan)
            self._keep(row, dict(zip(OF_NEIGHBOURS, theirs, strict=True)))

    def observe(self) -> None:
        """Sample this year's stock, and give the manager the data whose lag has run out."""
        sent = self._reporting.send(self.year, self._observer.observe(self.year))
        indices = {"/".join(s[1:]): each.values for s, each in sent.items() if s.kind == "index"}
        if self._cpue_indices:
            expected = [self._observer.expected[source] for source in self._cpue_indices]
            indices["expected_cpue"] = over_ages(np.array(expected))
        self._keep(self.year.year - self._truth.start_year, indices, more_rows=1)

    def _keep(self, row: int, values: Arrays, more_rows: int = 0) -> None:
        for name, value in values.items():
            if name not in self._record:
                shape = (self._years + more_rows, *value.shape[:-1], self.archive.replicates)
                self._record[name] = np.full(shape, np.nan)
            self._record[name][row] = value


def simulate(scenario: Scenario, procedure: Procedure | None, block: Block) -> Arrays:
    """A procedure's record for a block; without a procedure, the baseline."""
    if procedure is None:
        return baseline(scenario, block)
    return Loop(scenario, procedure, block).run()


def simulate_together(
    scenario: Scenario, procedures: Sequence[Procedure], block: Block
) -> list[Arrays]:
    """Each procedure's record, as it would be alone. In step, their estimators can share work."""
    loops: list[Loop] = []
    for procedure in procedures:
        loops.append(Loop(scenario, procedure, block, loops))
    for _ in range(block.years):
        for loop in loops:
            loop.step()
    return [loop.finish() for loop in loops]
