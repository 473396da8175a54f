"""The tables of docs/state-space.md: the hakes apart and together, beside Kathena et al. (2016).

python benchmarks/hake_by_species.py STUDY   (a study made by `mse import --by-species`)
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from mse.assessment.models import fit
from mse.io.namibian.official import SURVEY
from mse.io.namibian.state_space import PAPER_YEARS, SPECIFICATION

STOCKS = {"combined": "both together", "capensis": "*M. capensis*", "paradoxus": "*M. paradoxus*"}
PERIODS = ("{}-{}".format(*PAPER_YEARS), "all-years")
# The paper's Table 1, in the order of STOCKS.
PUBLISHED = {
    "fishing.sd": ("ln σ_F", "−0.05 (0.18)", "−0.59 (0.26)", "−0.52 (0.28)"),
    "recruitment.sd": ("ln σ_R", "−1.65 (0.41)", "−1.72 (0.54)", "−1.36 (0.41)"),
    "survival.sd": ("ln σ_S", "−4.00 (bound)", "−4.00 (bound)", "−4.00 (bound)"),
    "catch.sd": ("ln σ_catch", "−1.21 (0.21)", "−0.47 (0.11)", "−0.36 (0.10)"),
    f"surveys.{SURVEY}.sd": ("ln σ_survey", "0.12 (0.06)", "0.34 (0.06)", "−0.01 (0.07)"),
    "fishing.rho": ("ρ", "0.84 (0.06)", "0.80 (0.10)", "0.94 (0.05)"),
}


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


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


def main(study: Path) -> None:
    fits = {(s, p): fit(study / SPECIFICATION, f"{s}_{p}") for p in PERIODS for s in STOCKS}
    for each in fits.values():
        print(f"{each.attrs['name']}: {each.attrs['verdict']}", file=sys.stderr)
    spans = {p: "{}-{}".format(*fits["combined", p]["year"].to_numpy()[[0, -1]]) for p in PERIODS}

    rows = []
    for at, (stock, label) in enumerate(STOCKS.items()):
        rows.append([label, "the paper", *(each[at + 1] for each in PUBLISHED.values())])
        rows += [
            ["", spans[p], *(parameter(fits[stock, p], k) for k in PUBLISHED)] for p in PERIODS
        ]
    print_table(["stock", "fit", *(each[0] for each in PUBLISHED.values())], rows)

    rows = []
    for period, span in spans.items():
        rows += [[span, label, *stock_row([fits[s, period]])] for s, label in STOCKS.items()]
        rows.append([span, "sum of the two", *stock_row([fits[s, period] for s in [*STOCKS][1:]])])
    header = ["years", "stock", "first SSB", "last SSB", "its CV", "over SSB 5 years before"]
    print_table([*header, "F, all years", "last F (CV)"], rows)

    rows = []
    for file in ("combined.toml", "two-species.toml"):
        production = fit(study / "operating_models" / file)
        print(f"{file}: {production.attrs['verdict']}", file=sys.stderr)
        for stock in production["species"].to_numpy():
            ours = fits[stock, PERIODS[1]].sel(species=stock)
            theirs = production.sel(species=stock, year=ours["year"])
            row = [STOCKS[stock]]
            for each in (ours, theirs):
                ssb, rate = each["ssb"].to_numpy(), float(each["harvest_rate"][-5:].mean())
                row += [f"{ssb[-1]:.0f}", f"{ssb[-1] / ssb[0]:.2f}", f"{rate:.2f}"]
            rows.append(row + [f"{theirs[k][-1]:.2f}" for k in ("depletion", "ssb_over_ssb_msy")])
    shared = ["last SSB", "over first", "harvest rate"]
    header = [f"{model}: {each}" for model in ("SAM", "ASPM") for each in shared]
    print_table(["stock", *header, "SSB / K", "SSB / B_MSY"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
