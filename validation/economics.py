"""Vessels, jobs and profit against the Namibian program's own statements, on six made-up years."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mse.importers.namibian.economics import economics_of
from mse.io.nh_dat import read_official
from mse.simulation.economics import Economics
from validation.rows import Row, relative_gap

_TARGET = 1e-9


def official_economics(reference: Path, *, slip: bool) -> Economics:
    """As `mse import` reads them from the control file of 2026."""
    table = economics_of(read_official(reference / "namibian-hake/m26/nh.dat"), [])
    return Economics.model_validate(table | {"slips": {"first_fleets_days": slip}})


def worked_example(reference: Path) -> Iterator[Row]:
    theirs = pd.read_csv(reference / "namibian-economics/worked_example.csv")
    inputs = [theirs[name].to_numpy() for name in ("catch", "cpue", "step")]
    ours = official_economics(reference, slip=True).accounts(*inputs)
    fished = theirs["catch"].to_numpy() > 0  # a year of zeros has no relative gap
    pairs = {
        "vessels": (ours["vessels"], theirs["freezer_vessels"] + theirs["wetfish_vessels"]),
        "jobs": (ours["jobs"], theirs["jobs"]),
        "profit": (ours["profit"], theirs["profit_with_growth"]),
        "present value": (np.cumsum(ours["discounted_profit"]), theirs["present_value"]),
    }
    gaps = [relative_gap(name, a[fished], b[fished], _TARGET) for name, (a, b) in pairs.items()]
    yield Row("six made-up years, slip on: largest relative gap", gaps, "It prints 12 digits.")
