"""What tells a rule the state of the stock. A procedure's `estimator` names a file here."""

from importlib import import_module

from mse.management.rules.base import Procedure
from mse.simulation.estimators.base import Estimator


def estimator_of(procedure: Procedure | None) -> type[Estimator]:
    if procedure is None or procedure.estimator is None:
        return Estimator
    return import_module(f"{__name__}.{procedure.estimator}").ESTIMATOR
