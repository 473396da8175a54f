"""A small trial of each Python procedure, so that a wrong one is refused before the long work."""

import numpy as np

from mse.management.archive import Archive, History
from mse.simulation.experiment import Experiment
from mse.simulation.loop import Block, simulate
from mse.simulation.scenario import Scenario

_REPLICATES = 8


def load_user_code(experiment: Experiment) -> None:
    """Refuse a Python procedure that cannot be loaded."""
    for procedure in experiment.procedures.values():
        procedure.start(Archive(History(experiment.start_year, np.ones((1, 1, 1))), 1))


def rehearse(experiment: Experiment, scenario: Scenario) -> None:
    """Take each Python procedure through every year, with the shortcut in place of any refit."""
    settings = experiment.settings
    count = _REPLICATES if scenario.which is None else min(_REPLICATES, settings.replicates)
    block = Block(settings.seed, range(count), settings.years)
    for procedure in experiment.procedures.values():
        if procedure.needs().trust:
            trial = procedure.model_copy(update={"estimator": procedure.estimator and "shortcut"})
            simulate(scenario, trial, block)
