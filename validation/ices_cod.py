"""ICES's 2019 evaluation of North Sea cod (WKNSMSE), from its inputs where they lie."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import mse
from validation.rows import Figure, Row

RULES = ((0.10, 170), (0.31, 150), (0.38, 170), (0.50, 170))  # target F, and trigger
PERIODS = {"short": (2019, 2023), "medium": (2024, 2028), "long": (2029, 2038)}
NO_FISHING = '{ name = "no-fishing", rule = "catch", catch = 0 }'

_SOURCE = "ices-cod-wknsmse"
_LIMIT = 107
_MODEL = """
model = "state-space"
title = "North Sea cod, 2018"
mean_f_ages = [2, 4]
fishing.groups = [[6, 6]]
fishing.sd_groups = [[2, 6]]
catch.sd_groups = [[3, 6]]
surveys.ibts_q1_gam.sd_groups = [[2, 5]]
surveys.ibts_q3_gam.sd_groups = [[2, 4]]
"""
_STUDY = f"""
title = "North Sea cod, as ICES evaluated it in 2019"
operating_models = ["cod.toml"]
replicates = 1000
years = 20

[future]
limits.stock = {_LIMIT}
biology_years = [2013, 2017]
selectivity_years = [2013, 2017]
survival_sd = "drawn"
start = {{ catch = 53.058, rebuild = true, resample = true }}
implementation = {{ max_f = 2, max_f_ages = [2, 4] }}

[future.recruitment]
curve = "hockey-stick"
curve_years = [1998, 2018]
years = [1998, 2018]
resample = "smoothed"
"""


class Outcome(NamedTuple):
    """A period's medians over years and replicates, in thousand tonnes, and risk 3 in percent.

    `change` is the median of |C[y] / C[y − 1] − 1|, in percent.
    """

    catch: float
    ssb: float
    risk: float
    change: float

    def beside(self, theirs: "Outcome") -> list[Figure]:
        """The targets are 3% in catch and SSB, and in risk 2 points or a fifth."""
        return [
            Figure("catch", theirs.catch, self.catch, ".1f", 0.03 * theirs.catch),
            Figure("SSB", theirs.ssb, self.ssb, ".1f", 0.03 * theirs.ssb),
            Figure("risk", theirs.risk, self.risk, ".1f", max(2, theirs.risk / 5)),
            Figure("change", theirs.change, self.change, ".1f"),
        ]


def write_study(reference: Path, folder: Path, text: str) -> Path:
    """The experiment, with `text` laid over it. That must give its procedures."""
    lowestoft = (reference / _SOURCE / "lowestoft").resolve().as_posix()
    (folder / "cod.toml").write_text(f"{_MODEL}data.lowestoft = '{lowestoft}'\n", "utf-8")
    (folder / "study.toml").write_text(_STUDY, "utf-8")
    (folder / "run.toml").write_text(f'extends = "study.toml"\n{text}', "utf-8")
    return folder / "run.toml"


def published(reference: Path, f_target: float, trigger: float, period: str = "long") -> Outcome:
    """Rule A in the base case, without limits on change. A target and trigger of 0: no fishing."""
    table = pd.read_csv(reference / _SOURCE / "stats.csv")
    plain = table[(table["OM"] == "cod4") & ~table["TACconstr"] & ~table["BB"]]
    rule = plain["HCR"].isin(["A", "F0"]) & (plain["Btrigger"] == 1000 * trigger)
    row = plain[rule & np.isclose(plain["Ftrgt"], f_target)].squeeze()
    catch, ssb = (row[f"{name}_median_{period}"] / 1000 for name in ("catch", "ssb"))
    return Outcome(catch, ssb, 100 * row[f"risk3_{period}"], 100 * row[f"iav_{period}"])


def figures(results: xr.Dataset, procedure: str, period: str = "long") -> Outcome:
    own = results.sel(procedure=procedure)
    years = slice(*PERIODS[period])
    before = own["catch"].shift(year=1).fillna(own["start_catch"])
    change = abs(own["catch"] / before - 1).sel(year=years)
    own = own.sel(year=years)
    risk = (own["ssb"] < _LIMIT).mean("replicate").max()
    return Outcome(
        catch=float(own["catch"].median()),
        ssb=float(own["ssb"].median()),
        risk=100 * float(risk),
        change=100 * float(change.median()) if own["catch"].any() else 0.0,
    )


def refitted(f_target: float, trigger: float) -> str:
    """Rule A, as an entry of `procedures`. Its forecast has the defaults, but for recruits."""
    return (
        f'{{ name = "{f_target:.2f}, {trigger}", rule = "hockey-stick", estimator = "assessment", '
        f"f_target = {f_target}, ssb_trigger = {trigger}, ages = [2, 4], "
        "forecast.recruitment_years = [1998, 2038] }"
    )


def compared(reference: Path, results: xr.Dataset) -> Iterator[Row]:
    """The rows, from a run of no fishing and then each of `RULES`."""
    for name, rule in zip(results["procedure"].to_numpy(), [(0, 0), *RULES], strict=True):
        pairs = figures(results, name).beside(published(reference, *rule))
        failed = int((results["converged"].sel(procedure=name) == 0).sum())
        yield Row(str(name), [*pairs, Figure("failed refits", None, failed, "d")])


def write_evaluation(reference: Path, folder: Path) -> Path:
    procedures = ", ".join([NO_FISHING, *(refitted(*rule) for rule in RULES)])
    return write_study(reference, folder, f'assessment = "cod.toml"\nprocedures = [{procedures}]')


def comparison(reference: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from compared(reference, mse.run(write_evaluation(reference, Path(folder))))
