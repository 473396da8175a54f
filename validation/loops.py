"""The closed loop against MSEtool's, and against SAM's forecast. Their files are read in place."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from validation.given_loop import (
    GivenStock,
    reference_points,
    run_given,
)
from validation.rows import Row, relative_gap

_INDEX_RATIO = {
    "rule": "python",
    "file": Path(__file__).with_name("index_ratio.py"),
    "max_decrease": 0.15,
    "max_increase": 0.1,
}
MSETOOL_PROCEDURES: dict[str, dict[str, Any]] = {
    "constant_catch": {"rule": "catch", "catch": 130},
    "constant_f": {"rule": "hockey-stick", "f_target": 0.3, "ssb_trigger": 1e-9, "ages": [4, 5]},
    "index_ratio": _INDEX_RATIO,
    "index_ratio_every_3": _INDEX_RATIO | {"interval": 3},
    "excessive_catch": {"rule": "catch", "catch": 300},
}
_START = 2000  # stands for their year 0
_SAME = 1e-10

_COD = """
title = "North Sea cod"
years = 10
operating_models = ["model.toml"]
future.recruitment.curve = false
future.recruitment.years = [1998, 2015]
future.limits.stock = 100
"""
_DETERMINISTIC = """
future.conditioning = "point"
future.recruitment.mean = 0
future.recruitment.sd = 0
future.recruitment.autocorrelation = 0
future.shortcut = { status = { bias = 0, sd = 0 }, replacement_yield = { bias = 0, sd = 0 } }
"""
_STOCHASTIC = """
replicates = 5000
future.draws = 5000
future.recruitment.resample = true
procedures = [{ name = "no-fishing", rule = "catch", catch = 0 }]
"""


def _stocks(folder: Path) -> dict[int, GivenStock]:
    constants = pd.read_csv(folder / "constants.csv", index_col="name")["value"]
    steepness = constants["steepness"]
    numbers = pd.read_csv(folder / "start_numbers.csv")

    def by_year(name: str, replicate: int) -> pd.DataFrame:
        table = pd.read_csv(folder / f"{name}.csv", index_col="year")
        return table[table["replicate"] == replicate].rename(lambda year: _START + year)

    return {
        replicate: GivenStock(
            biology=pd.read_csv(folder / "biology.csv"),
            alpha=4 * steepness * constants["r0"] / (5 * steepness - 1),
            beta=constants["ssb0"] * (1 - steepness) / (5 * steepness - 1),
            numbers=own["number"].to_numpy(),
            history=by_year("history", replicate),
            noise=by_year("noise", replicate),
        )
        for replicate, own in numbers.groupby("replicate")
    }


def msetool_procedure(reference: Path, name: str) -> Row:
    folder = reference / "msetool-loop"
    with tempfile.TemporaryDirectory() as scratch:
        (empty := Path(scratch) / "procedure.toml").touch()
        procedure = mse.load_procedure(empty, **MSETOOL_PROCEDURES[name])
    records = [run_given(stock, procedure) for stock in _stocks(folder).values()]
    ours = {key: np.concatenate([each[key] for each in records]) for key in records[0]}
    ours["f"] = -np.log1p(-ours["harvest_rate"])
    theirs = pd.read_csv(folder / "trajectories.csv", index_col="procedure").loc[name]
    labels = {"ssb": "SSB", "tac": "TAC", "f": "F"}
    figures = []
    for key in ("ssb", "recruitment", "index", "tac", "catch", "f"):
        given = theirs[key].notna().to_numpy()  # they give no last index, and no TAC for an F
        if given.any():
            label = labels.get(key, key)
            figures.append(relative_gap(label, ours[key][given], theirs[key][given], _SAME))
    last = pd.read_csv(folder / "final_numbers.csv", index_col="procedure").loc[name, "number"]
    figures.append(relative_gap("last numbers", ours["numbers"], last, _SAME))
    return Row(name, figures, "Rounding.")


def msetool_reference_points(reference: Path) -> Row:
    folder = reference / "msetool-loop"
    theirs = pd.read_csv(folder / "constants.csv", index_col="name")["value"]
    ours = reference_points(_stocks(folder)[1])
    figures = [
        relative_gap("K", ours["k"], theirs["ssb0"], _SAME),
        relative_gap("MSY", ours["msy"], theirs["msy"], _SAME),
        relative_gap("F_MSY", -np.log1p(-ours["harvest_rate_msy"]), theirs["f_msy"], 1e-4),
        relative_gap("B_MSY", ours["ssb_msy"], theirs["ssb_msy"], 1e-4),
    ]
    return Row("reference points", figures, "MSEtool's search stops early.", table="points")


def msetool(reference: Path) -> Iterator[Row]:
    for name in MSETOOL_PROCEDURES:
        yield msetool_procedure(reference, name)
    yield msetool_reference_points(reference)


def _write_cod(reference: Path, folder: Path, text: str) -> Path:
    lowestoft = (reference / "sam" / "nscod" / "input").resolve().as_posix()
    (folder / "model.toml").write_text(
        f"model = 'state-space'\ndata.lowestoft = '{lowestoft}'", "utf-8"
    )
    (folder / "forecast.toml").write_text(_COD + text, "utf-8")
    return folder / "forecast.toml"


def sam_deterministic(reference: Path) -> Iterator[Row]:
    table = pd.read_csv(reference / "sam-forecast" / "deterministic.csv", index_col="scenario")
    at_f = 'rule = "hockey-stick", ssb_trigger = 1e-9, ages = [2, 4], f_target'
    text = f"""{_DETERMINISTIC}future.survival_sd = 0
    procedures = [
      {{ name = "f_0.3", {at_f} = 0.3 }},
      {{ name = "status_quo", {at_f} = {table["mean_f"].iloc[0]} }},
      {{ name = "catch_40000", rule = "catch", catch = 40 }},
    ]"""
    with tempfile.TemporaryDirectory() as folder:
        results = mse.run(_write_cod(reference, Path(folder), text), replicates=1).squeeze()
    for scenario, case, most, cause in (
        ("f_0.3", "F = 0.3", 1e-8, "The optimisers' tolerances."),
        ("status_quo", "unchanged F", 1e-8, "The optimisers' tolerances."),
        ("catch_40000", "40,000 t a year", 1e-4, "SAM's solver stops early."),
    ):
        ours = results.sel(procedure=scenario)
        theirs = table.loc[scenario].iloc[1:]
        figures = [
            relative_gap("SSB", 1e3 * ours["ssb"], theirs["ssb"], most),
            relative_gap("recruitment", 1e6 * ours["recruitment"], theirs["recruitment"], most),
            relative_gap("catch", 1e3 * ours["catch"], theirs["catch"], most),
        ]
        yield Row(f"North Sea cod, {case}", figures, cause)


def sam_stochastic(reference: Path) -> Row:
    """With 5,000 draws a side, a gap's standard error is up to 0.7% in a median, 1.2% in a tail."""
    with tempfile.TemporaryDirectory() as folder:
        ssb = mse.run(_write_cod(reference, Path(folder), _STOCHASTIC))["ssb"].squeeze()
    theirs = pd.read_csv(reference / "sam-forecast" / "stochastic_no_fishing.csv", index_col="year")
    theirs = theirs.loc[ssb["year"].to_numpy()] / 1e3
    low, median, high = ssb.quantile([0.05, 0.5, 0.95], "replicate")
    figures = [
        relative_gap("median SSB", median, theirs["ssb_50"], 0.02),
        relative_gap("5%", low, theirs["ssb_05"], 0.05),
        relative_gap("95%", high, theirs["ssb_95"], 0.05),
    ]
    cause = "Chance; and we draw the parameters and past recruits, which SAM holds fixed."
    return Row("North Sea cod, 5,000 futures without fishing", figures, cause, table="stochastic")


def sam_forecast(reference: Path) -> Iterator[Row]:
    yield from sam_deterministic(reference)
    yield sam_stochastic(reference)
