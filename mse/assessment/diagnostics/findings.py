"""What each diagnostic found, in a sentence, and whether that needs attention."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.assessment.diagnostics import tables
from mse.assessment.diagnostics.residuals import SIGNIFICANCE
from mse.assessment.diagnostics.retrospective import RHO_RANGE
from mse.assessment.diagnostics.settings import PARTS

SELF_TEST_LIMIT = 0.05  # on the median relative error of K and of the last SSB
_JUDGED = {"k": "K", "ssb": "the last SSB"}
_MOST_FAILURES = 0.05  # the share of a self-test's refits that may fail


@dataclass(frozen=True)
class Finding:
    """`passed` is None for a part that was skipped, or that had nothing to judge."""

    check: str
    passed: bool | None
    text: str

    @property
    def result(self) -> str:
        return {True: "pass", False: "attention", None: "not judged"}[self.passed]


def _of(found: xr.Dataset, species: str) -> str:
    """The words that name a species, where there are several."""
    label = json.loads(found.attrs.get("species_labels", "{}")).get(species, species)
    return f" for {label}" if found.sizes["species"] > 1 else ""


def _residuals(found: xr.Dataset) -> tuple[bool | None, str]:
    results = tables.runs_tests(found)["result"]
    failed = (results == "fail").sum()
    tested = (results != "too short").sum()
    if not tested:
        return None, "Every series is too short to test."
    return not failed, (
        f"{failed} of {tested} series {'has' if failed == 1 else 'have'} too few runs to be "
        f"random; chance alone would give {SIGNIFICANCE * tested:.1f}."
    )


def _retrospective(found: xr.Dataset) -> tuple[bool | None, str]:
    rho = found["mohns_rho"].sel(retrospective_quantity="ssb").to_pandas()
    failed = int((found["peel_converged"][1:] == 0).sum())
    count = found.sizes["peel"] - 1
    if failed == count:
        return False, "No peel converged."
    values = " and ".join(f"{value:+z.2f}{_of(found, name)}" for name, value in rho.items())
    peels = "peels" if count - failed > 1 else "peel"
    more = f" {failed} more did not converge." if failed else ""
    return bool(rho.between(*RHO_RANGE).all() and not failed), (
        f"Mohn's rho of SSB is {values}, over {count - failed} {peels}; "
        f"the usual range is {RHO_RANGE[0]:+.2f} to {RHO_RANGE[1]:+.2f}.{more}"
    )


def _profile(found: xr.Dataset) -> tuple[bool | None, str]:
    table = tables.profile_limits(found)
    faults = []
    for row in table.itertuples():
        if row.gain > (tables.SAME_OPTIMUM if row.estimated else tables.PROFILE_RISE):
            own = "estimate" if row.estimated else "fixed value"
            faults.append(
                f"{row.parameter} = {row.best:.4g} lowers the objective by {row.gain:.2f} from "
                f"that of its {own}, {row.fitted:.4g}."
            )
    if failed := table["failed"].sum():
        faults.append(f"{failed} of {found['profile_value'].size} points did not converge.")
    good = "No point is better than the estimate"
    if not table["estimated"].all():
        good += ", and no fixed value is outside its 95% limits"
    return not faults, " ".join(faults) or f"{good}."


def _jitter(found: xr.Dataset) -> tuple[bool | None, str]:
    outcomes = list(tables.jitter_outcomes(found).to_numpy())
    better, same, worse, failed = map(outcomes.count, ("better", "same", "worse", "failed"))
    gain = float(found["objective"] - found["jitter_objective"].min())
    first = f"{better} found a better point, by up to {gain:.2f}" if better else "none did better"
    return bool(same and not better), (
        f"Of {len(outcomes)} starts, {first}; {same} returned to the fit, {worse} stopped at a "
        f"worse optimum and {failed} did not converge."
    )


def _self_test(found: xr.Dataset) -> tuple[bool | None, str]:
    converged = found["self_test_converged"].to_numpy()
    if not converged.any():
        return False, "No refit converged."
    table = tables.self_test(found).query("quantity in ('k', 'ssb')")
    each = "; ".join(
        " and ".join(
            f"{row.median_error:+z.1%} in {_JUDGED[row.quantity]}" for row in rows.itertuples()
        )
        + _of(found, str(species))
        for species, rows in table.groupby("species", sort=False)
    )
    within = (table["median_error"].abs() < SELF_TEST_LIMIT).all()
    limits = np.array([[-SELF_TEST_LIMIT], [SELF_TEST_LIMIT]])
    low, high = table[["median_lower", "median_upper"]].to_numpy().T
    unsure = ((low < limits) & (limits < high)).any()
    doubt = ", which is within Monte Carlo error" if unsure else ""
    return bool(within and converged.mean() >= 1 - _MOST_FAILURES), (
        f"The median error is {each}. The limit is {SELF_TEST_LIMIT:.0%}{doubt}. "
        f"{converged.sum()} of {converged.size} refits converged."
    )


def _mcmc(found: xr.Dataset) -> tuple[bool | None, str]:
    mixed = bool(found["mcmc_mixed"])
    r_hat = found["mcmc_r_hat"]
    if shortfall := found["mcmc_mixed"].attrs.get("shortfall"):
        return False, (
            f"The chains have not mixed in {found.sizes['draw']:,} draws, and the budget is spent: "
            f"{shortfall}. Raise --max-gradients, or give such parameters a prior."
        )
    return mixed, (
        f"The chains {'have' if mixed else 'have not'} mixed: in {found.sizes['draw']:,} draws the "
        f"largest R-hat is {float(r_hat.max()):.3f} (limit {r_hat.attrs['limit']}), the smallest "
        f"effective size is {float(found['mcmc_effective_size'].min()):,.0f}, and "
        f"{int(found['mcmc_divergences'])} diverged."
    )


_WRITES = {"residuals": "runs_p", "retrospective": "mohns_rho", "self-test": "self_test_error"}


def was_run(part: str, found: xr.Dataset) -> bool:
    """By a variable that the part writes, which has the part's own name unless listed above."""
    return _WRITES.get(part, part) in found


def findings(found: xr.Dataset) -> Iterator[Finding]:
    """The fit's convergence, then each part that was asked for."""
    yield Finding("Convergence", bool(found["converged"]), found.attrs.get("verdict", ""))
    skipped = json.loads(found.attrs.get("skipped", "{}"))
    for part, judge in (
        ("residuals", _residuals),
        ("retrospective", _retrospective),
        ("profile", _profile),
        ("jitter", _jitter),
        ("self-test", _self_test),
        ("mcmc", _mcmc),
    ):
        if was_run(part, found):
            yield Finding(PARTS[part], *judge(found))
        elif PARTS[part] in skipped:
            yield Finding(PARTS[part], None, f"Skipped: {skipped[PARTS[part]]}.")
