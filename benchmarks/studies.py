"""The studies that the benchmarks run."""

import os
from functools import cache
from pathlib import Path

import mse

ROOT = Path(__file__).parents[1]
DEMO = ROOT / "experiments" / "demo.toml"
FIRST_DEMO = ROOT / "experiments" / "cape-hakes.toml"  # that of release 0.1.0

Row = tuple[str, str, str]  # what, measured, target


class Unavailable(Exception):
    """This machine lacks what a benchmark needs."""


def reference_files(name: str) -> Path:
    folder = Path(os.environ.get("MSE_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not (folder / name).is_dir():
        raise Unavailable(f"the files of {name} are absent; set MSE_REFERENCE")
    return (folder / name).resolve()


def official_files() -> Path:
    return reference_files("namibian-hake")


@cache
def namibian_experiments(folder: Path) -> Path:
    """The experiments of the study imported from the 2026 files."""
    files = official_files()
    mse.import_study(
        files / "m26" / "nh.dat",
        survey=files / "data" / "CapeHakes.csv",
        by_species=files / "data" / "HakeAbundanceAtAgeData90_24.xlsx",
        out=folder / "study",
    )
    return folder / "study" / "experiments"
