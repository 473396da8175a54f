"""Management strategy evaluation for age-structured stocks.

The functions here load on first use, so that importing `mse` costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "mse.io.errors",
    "open_stored": "mse.io.netcdf",
    "import_study": "mse.importers.namibian.study",
    "load_model": "mse.assessment.models",
    "fit": "mse.assessment.models",
    "diagnose": "mse.assessment.diagnostics.run",
    "estimates": "mse.assessment.estimates",
    "surplus_production": "mse.assessment.surplus_production",
    "smooth": "mse.management.smoother",
    "init_study": "mse.io.study",
    "check": "mse.evaluation.checking",
    "load_procedure": "mse.management.procedures",
    "Data": "mse.management.data",
    "load_experiment": "mse.evaluation.experiments",
    "run": "mse.evaluation.experiments",
    "tune": "mse.evaluation.tuning.run",
    "calibrate": "mse.evaluation.calibration",
    "advise": "mse.evaluation.advice",
    "performance": "mse.evaluation.performance",
    "differences": "mse.evaluation.performance",
    "trajectories": "mse.report.run.trajectories",
    "rebuild_report": "mse.report.rebuild",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
