"""The rule of the 2024 Namibian report, which advice follows unless it is given another."""

from pathlib import Path

from mse.io.study import bundled_study

# The options of the report's Table 4.
OPTIONS = {
    "Option 1": {"lambda_": 1.5, "gamma": 0.25},
    "Option 2": {"lambda_": 2.0, "gamma": 0.25},
    "Option 3": {"lambda_": 2.0, "gamma": 0.1},
    "Option 4": {"lambda_": 2.0, "gamma": 1.0},
}


def default_procedure() -> Path:
    return bundled_study() / "procedures" / "namibian.toml"
