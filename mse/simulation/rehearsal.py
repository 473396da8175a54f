"""A small trial of each Python procedure, so that a wrong one is refused before the long work."""

from dataclasses import replace

from mse.management.specification import PythonRule
from mse.management.user_code import UserRule
from mse.simulation.experiment import Experiment
from mse.simulation.loop import Block, simulate
from mse.simulation.scenario import Scenario

_REPLICATES = 8


def load_user_code(experiment: Experiment) -> None:
    """Refuse a Python procedure that cannot be loaded."""
    for procedure in experiment.procedures.values():
        if isinstance(procedure, PythonRule):
            UserRule(procedure, range(1))


def rehearse(experiment: Experiment, scenario: Scenario) -> None:
    """Take each Python procedure through every year, with the shortcut in place of any refit."""
    block = Block(experiment.settings.seed, range(_REPLICATES), experiment.settings.years)
    for procedure in experiment.procedures.values():
        if isinstance(procedure, PythonRule):
            trial = procedure.model_copy(update={"estimator": procedure.estimator and "shortcut"})
            simulate(replace(scenario, warm_start=None), trial, block)
