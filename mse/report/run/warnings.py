"""What a reader must know before trusting a run's figures."""

import itertools
import json

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.summary import headline, species_labels

FEW_REPLICATES = 100
_GRAVE = ("converge", "γ")  # a page folds away the end of a long list, where these must not be
_FREQUENT_SHORTFALL = 0.01  # of years, in any one operating model

_TROUBLES = {
    "failed_fits": (0.0, "Refits failed to converge"),
    "fallbacks": (0.0, "A fallback set the TAC"),
    "shortfall_years": (_FREQUENT_SHORTFALL, "The fleets could not catch the TAC"),
}
_COUNTED = {"failed_fits": "refits", "fallbacks": "decisions", "shortfall_years": "years"}


def listing(items: list[str], most: int = 4) -> str:
    """`a, b and c`, with a count in place of the rest of a long list."""
    shown = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _twins(results: xr.Dataset) -> list[tuple[str, str]]:
    """Pairs of procedures that are one rule, with the real assessment and with the shortcut."""
    procedures = json.loads(results.attrs.get("procedures", "{}"))
    aside = {"title": "", "estimator": ""}
    return [
        (real, short)
        for (real, one), (short, other) in itertools.permutations(procedures.items(), 2)
        if (one.get("estimator"), other.get("estimator")) == ("assessment", "shortcut")
        and one | aside == other | aside
    ]


def _understated_risk(results: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The leading risk that the shortcut understates most, if any is beyond Monte Carlo error."""
    pooled = table[table["operating_model"] == ALL].set_index(["procedure", *Cell._fields])
    figures, gaps = pooled[["value", "mc_se"]].T.to_dict("list"), []
    risks = [cell for cell in headline(results) if cell.statistic.startswith("risk_")]
    for pair, cell in itertools.product(_twins(results), risks):
        (high, low), errors = np.array([figures.get((n, *cell), [np.nan] * 2) for n in pair]).T
        if high - low > Z_95 * np.hypot(*errors):
            whose = f" to {species_labels(results)[cell.species]}" * (cell.species != TOTAL)
            text = (
                f"The shortcut understates risk here. With the same rule, the risk{whose} is "
                f"{high:.1%} under {pair[0]} but {low:.1%} under {pair[1]}. "
                "Do not choose a rule from the shortcut's figures."
            )
            gaps.append((high - low, text))
    return [max(gaps, key=lambda gap: gap[0])[1]] if gaps else []


def run_warnings(results: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The warnings stored with the results, and those their figures call for, gravest first."""
    stored = json.loads(results.attrs.get("warnings", "[]"))
    found = _understated_risk(results, table)
    found += [each for each in stored if any(word in each for word in _GRAVE)]
    several = results.sizes["operating_model"] > 1
    whole = table[
        (table["operating_model"] != ALL) & (table["period"] == ALL) & (table["species"] == TOTAL)
    ]
    for statistic, (threshold, words) in _TROUBLES.items():
        rows = whole[(whole["statistic"] == statistic) & (whole["value"] > threshold)]
        worst = rows.sort_values("value", ascending=False, kind="stable").drop_duplicates(
            "procedure"
        )
        if len(worst):
            top = worst.iloc[0]
            where = [top["procedure"]] * (len(worst) > 1) + [
                f"on {top['operating_model']}"
            ] * several
            extent = f"{100 * top['value']:.3g}% of {_COUNTED[statistic]}"
            detail = f"at worst in {extent} ({' '.join(where)})" if where else f"in {extent}"
            found.append(f"{words} under {listing(worst['procedure'].tolist())}: {detail}.")
    shortcut = np.array(names(results, "procedure"))[
        results["estimator"].to_numpy() == "shortcut"
    ].tolist()
    if shortcut:
        found.append(
            "A shortcut (the truth plus random error) stood in for the assessment under "
            f"{listing(shortcut)}. "
            "Where the assessment can be refitted, confirm a choice with it."
        )
    if (replicates := results.sizes["replicate"]) < FEW_REPLICATES:
        error = 196 * np.sqrt(0.05 * 0.95 / replicates)
        found.append(
            f"Too few replicates to judge risk: with {replicates}, a risk of 5% is known only to "
            f"±{error:.0f} percentage points. Use several hundred for a decision."
        )
    return list(dict.fromkeys([*found, *stored]))
