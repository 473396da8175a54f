"""The page of the yearly advice."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.evaluation.futures import names
from mse.io.units import ssb_unit_of, units_in_words
from mse.management.procedures import procedure_from
from mse.report.advice import charts
from mse.report.advice.tables import checked_values, circumstances, single_values
from mse.report.kit.page import Answer, Block, Folded, Page, Section
from mse.report.kit.provenance import provenance_tables, settings_table
from mse.report.kit.tables import Entry, Rows, Table, number
from mse.report.kit.words import stored

_SLIPS = {
    "selectivity_penalty": "A misplaced bracket penalises selectivity",
    "dropped_survey_ages": "The oldest survey ages are dropped, not pooled",
    "unselective_depletion": "Mid-year biomass is depleted alike at every age",
    "pooled_prior_variance": "The prior on a change in q uses all surveys' variances",
    "age_0_spawns_in_msy": "Age 0 counts as spawners at MSY",
    "all": "All of them",
}


def _terms(advice: xr.Dataset, rule: dict) -> Table:
    known = single_values(advice)
    keys = {key: value for key, value in rule.items() if key != "name"}
    rows = [list(step) for step in procedure_from(keys, Path()).explain(known)]
    if known.get("decided") == 0:
        why = "No decision is due: this TAC is agreed, or carried over."
        rows.append(["= By the rule", f"{known['unconstrained_tac']:.1f}", ""])
    elif known["tac"] != known["unconstrained_tac"]:
        why = "After the limits on change, the cap and the floor."
        if known.get("indicator", np.inf) < rule.get("closure", 0):
            why = f"Closed, because p is below {rule['closure']:g}."
        rows.append(["= Before limits", f"{known['unconstrained_tac']:.1f}", ""])
    else:
        why = "No closure or limit applies."
    rows.append(["= TAC" if rows else "TAC", f"{known['tac']:.1f}", why])
    header = ["Term", "Value", "Where it comes from"]
    return Table("", header, rows, units_in_words(ssb_unit_of(advice)), prose=True)


def _figures(advice: xr.Dataset, prefix: str, forms: dict[str, str]) -> list[str]:
    return [format(float(advice[prefix + key]), form) for key, form in forms.items()]


def _options(advice: xr.Dataset) -> Table:
    header = ["", "λ", "γ", "Rebuilding factor", "Survey factor", "TAC"]
    forms = {
        "lambda": "g",
        "gamma": "g",
        "rebuilding_factor": ".4f",
        "indicator_factor": ".4f",
        "tac": ".1f",
    }
    options = names(advice, "option")
    rows = [[name, *_figures(advice.sel(option=name), "option_", forms)] for name in options]
    note = (
        "The options of the 2024 report, with every other setting as above. γ is applied once; "
        "the report's Table 4 applies it twice."
    )
    return Table("", header, rows, note, cards=True)


def _slips(advice: xr.Dataset) -> Table:
    forms = {"ssb": ".1f", "ssb_over_ssb_msy": ".4f", "mean_replacement_yield": ".1f", "tac": ".1f"}
    rows = [["None: as advised", *_figures(advice, "", forms), ""]]
    for name in names(advice, "slip"):
        own = advice.sel(slip=name)
        change = float(own["slip_tac"] - advice["tac"])
        effect = f"{change:+z.1f}" if own["slip_converged"] else "did not converge"
        rows.append([_SLIPS[name], *_figures(own, "slip_", forms), effect])
    header = ["Slip corrected", "SSB", "SSB / B_MSY", "Replacement yield", "TAC", "Change in TAC"]
    note = (
        "The official program departs from its own equations in these places. Each row is a refit; "
        "--corrected advises without any of them."
    )
    return Table("", header, rows, note, cards=True)


def _circumstances(advice: xr.Dataset) -> list[Block]:
    table = checked_values(advice)
    if table.empty:
        return [circumstances(advice)]
    rows: Rows = []
    for row in table.itertuples():
        detail, mark = ("outside", "missed") if row.outside else ("", "met")
        limits = map(number, (row.lower, row.median, row.upper))
        observed = Entry(number(row.observed), detail, mark)
        rows.append([f"{row.series}, {row.year}", observed, *limits])
    note = (
        f"Simulated under {advice.attrs['simulated_procedure']}, on the weighted set. "
        "The limits hold only if that procedure's TACs were taken."
    )
    for name, factor in table.groupby("series")["rescaling"].first().items():
        if factor != 1:
            note += (
                f" The past values of {name} have been revised, "
                f"so its new ones are multiplied by {factor:.3f} to match."
            )
    header = ["Series", "Observed", "5%", "Median", "95%"]
    return [circumstances(advice), charts.circumstances(advice), Table("", header, rows, note)]


def advice_page(advice: xr.Dataset) -> Page:
    rule = stored(advice, "procedure", {})
    warnings = stored(advice, "warnings", [])
    tac = float(advice["tac"])
    last = float(advice["last_tac"])
    year = int(advice["tac_year"])
    detail = [f"SSB is {float(advice['ssb_over_ssb_msy']):.3f} of B_MSY."]
    if last:
        change = f"{abs(tac / last - 1):.0%} {'less' if tac < last else 'more'} than"
        if abs(tac / last - 1) < 0.005:
            change = "about the same as"
        detail.insert(0, f"That is {change} the {last:,.1f} of {year - 1}.")
    if "values_checked" in advice:
        (warnings if advice["values_outside"] else detail).append(circumstances(advice))
    answer = f"The rule gives a TAC of {tac:,.1f} thousand tonnes for {year}."
    sections = [Section("The advice", [Answer(answer, "\n".join(detail)), _terms(advice, rule)])]
    if "strata" in advice.dims:
        sections.append(Section("The survey", [charts.survey(advice)]))
    if "option" in advice.dims:
        sections.append(Section("The four options", [_options(advice)]))
    if "slip" in advice.dims:
        sections.append(Section("The effect of the slips", [_slips(advice)]))
    if "values_checked" in advice:
        sections.append(Section("Exceptional circumstances", _circumstances(advice)))
    origin = [settings_table("The procedure", rule), *provenance_tables(advice)]
    folded = Folded("Settings, inputs and software", origin, printed=True)
    sections.append(Section("Provenance", [folded]))
    subtitle = f"{advice.attrs['title']}. {rule['title'] or rule['name']}."
    return Page(f"Advice for {year}", subtitle, sections, warnings, ssb_unit=ssb_unit_of(advice))
