"""The hakes apart and together, beside Kathena et al. (2016) and the production models.

`python -m validation.by_species` imports the 2026 files from the reference folder, fits every
model, and rewrites the tables of docs/methods/validation.md.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from mse.assessment.models import fit
from mse.importers import import_study
from mse.importers.namibian.state_space import PAPER_YEARS, SPECIFICATION
from mse.io.nh_dat import SURVEY
from validation.table import ROOT, replace_table, table

Fits = dict[str, xr.Dataset]  # by stock

STOCKS = {"combined": "both together", "capensis": "*M. capensis*", "paradoxus": "*M. paradoxus*"}
PERIOD = "{}-{}".format(*PAPER_YEARS)
# The paper's Table 1, in the order of STOCKS.
PUBLISHED = {
    "fishing.sd": ("ln σ_F", "−0.05 (0.18)", "−0.59 (0.26)", "−0.52 (0.28)"),
    "recruitment.sd": ("ln σ_R", "−1.65 (0.41)", "−1.72 (0.54)", "−1.36 (0.41)"),
    "survival.sd": ("ln σ_S", "−4.00 (bound)", "−4.00 (bound)", "−4.00 (bound)"),
    "catch.sd": ("ln σ_catch", "−1.21 (0.21)", "−0.47 (0.11)", "−0.36 (0.10)"),
    f"surveys.{SURVEY}.sd": ("ln σ_survey", "0.12 (0.06)", "0.34 (0.06)", "−0.01 (0.07)"),
    "fishing.rho": ("ρ", "0.84 (0.06)", "0.80 (0.10)", "0.94 (0.05)"),
}


def converged(path: Path, case: str | None = None) -> xr.Dataset:
    found = fit(path, case)
    print(f"{found.attrs['name']}: {found.attrs['verdict']}", file=sys.stderr)
    if not found["converged"]:
        sys.exit("A fit did not converge, so the tables are left as they were.")
    return found


def differ(best: xr.Dataset, steady: xr.Dataset) -> bool:
    return bool(steady["objective"] - best["objective"] > 1e-3)


def parameter(found: xr.Dataset, name: str) -> str:
    own = found.sel(parameter=name)
    value, se = float(own["estimate"]), float(own["estimate_se"])
    if name.endswith(".sd"):
        value, se = np.log(value), se / value
    return f"{value:.2f} ({'bound' if own['on_bound'] else f'{se:.2f}'})".replace("-", "−")


def stock_row(fits: list[xr.Dataset]) -> list[str]:
    """SSB, its CV and its trend, of one fit or of the sum of independent ones; and mean F."""
    ssb = sum(each["ssb"].to_numpy()[0] for each in fits)
    se = np.sqrt(sum(float(each["ssb_se"][0, -1]) ** 2 for each in fits))
    row = [f"{ssb[0]:.0f}", f"{ssb[-1]:.0f}", f"{se / ssb[-1]:.2f}", f"{ssb[-1] / ssb[-6]:.2f}"]
    if len(fits) > 1:
        return [*row, "", ""]
    f, f_se = (fits[0][key].to_numpy()[0] for key in ("mean_f", "mean_f_se"))
    return [*row, f"{f.mean():.2f}", f"{f[-1]:.2f} ({f_se[-1] / f[-1]:.2f})"]


def parameters(best: Fits, steady: Fits) -> str:
    rows = []
    for at, (stock, label) in enumerate(STOCKS.items(), 1):
        rows.append([label, "the paper", *(each[at] for each in PUBLISHED.values()), ""])
        shown = {PERIOD: best[stock]}
        if differ(best[stock], steady[stock]):
            shown[f"{PERIOD}, steady"] = steady[stock]
        for kind, found in shown.items():
            values = [parameter(found, name) for name in PUBLISHED]
            rows.append(["", kind, *values, f"{found['objective']:.1f}"])
    return table(["stock", "fit", *(each[0] for each in PUBLISHED.values()), "objective"], rows)


def stocks(best: Fits, steady: Fits) -> str:
    rows, species = [], [*STOCKS][1:]
    apart = {stock for stock in STOCKS if differ(best[stock], steady[stock])}
    groups = {label: [stock] for stock, label in STOCKS.items()} | {"sum of the two": species}
    for label, group in groups.items():
        rows.append([label, PERIOD, *stock_row([best[s] for s in group])])
        if apart & set(group):
            rows.append(["", f"{PERIOD}, steady", *stock_row([steady[s] for s in group])])
    header = ["stock", "fit", "first SSB", "last SSB", "its CV", "last over 5 years before"]
    return table([*header, "mean F of all years", "last F (CV)"], rows)


def status(best: Fits, study: Path) -> str:
    rows = []
    for file in ("combined.toml", "two-species.toml"):
        production = converged(study / "operating_models" / file)
        for stock in production["species"].to_numpy():
            ours = best[stock].sel(species=stock)
            theirs = production.sel(species=stock, year=ours["year"])
            for label, model, each in ((STOCKS[stock], "state-space", ours), ("", "ASPM", theirs)):
                ssb, rate = each["ssb"].to_numpy(), each["harvest_rate"][-5:].mean()
                row = [label, model, f"{ssb[-1]:.0f}", f"{ssb[-1] / ssb[0]:.2f}", f"{rate:.2f}"]
                ratios = ("depletion", "ssb_over_ssb_msy")
                rows.append(row + [f"{each[k][-1]:.2f}" if k in each else "" for k in ratios])
    first, last = ours["year"].to_numpy()[[0, -1]]
    header = ["stock", "model", f"SSB in {last}", f"over {first}", "harvest rate, last 5 years"]
    return table([*header, "SSB/K", "SSB/B_MSY"], rows)


def main() -> None:
    reference = Path(os.environ.get("MSE_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not (files := reference / "namibian-hake").is_dir():
        sys.exit(f"There is no folder {files}. Set MSE_REFERENCE.")
    with tempfile.TemporaryDirectory() as scratch:
        study, survey = Path(scratch), files / "data/CapeHakes.csv"
        import_study(
            files / "m26/nh.dat", survey=survey, by_species=files / "by-species", out=study
        )
        best, steady, all_years = (
            {stock: converged(study / SPECIFICATION, f"{stock}_{case}") for stock in STOCKS}
            for case in (PERIOD, f"{PERIOD}+steady", "all-years")
        )
        tables = {
            "parameters": parameters(best, steady),
            "stocks": stocks(best, steady),
            "status": status(all_years, study),
        }
    for name, rows in tables.items():
        replace_table(ROOT / "docs/methods/validation.md", name, rows)
        print(rows, end="\n\n")


if __name__ == "__main__":
    main()
