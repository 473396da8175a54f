"""The page of the yearly advice."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.evaluation.futures import names
from mse.management.procedures import procedure_from
from mse.report.advice.outputs import checked_values, circumstances
from mse.report.kit.charts import Band, Chart, Layer, Level, Line, Panel, Points, bars
from mse.report.kit.page import (
    Answer,
    Block,
    Entry,
    Folded,
    Page,
    Section,
    Table,
    in_words,
    number,
    provenance_of,
    stored,
    table_of,
)
from mse.report.kit.style import BLUE, INK, RED

_SLIPS = {
    "selectivity_penalty": "A misplaced bracket penalises selectivity",
    "dropped_survey_ages": "The oldest survey ages are dropped, not pooled",
    "unselective_depletion": "Mid-year biomass is depleted alike at every age",
    "pooled_prior_variance": "The prior on a change in q uses all surveys' variances",
    "age_0_spawns_in_msy": "Age 0 counts as spawners at MSY",
    "all": "All of them",
}


def _terms(advice: xr.Dataset, rule: dict) -> Table:
    known = {str(name): float(each) for name, each in advice.data_vars.items() if not each.dims}
    keys = {key: value for key, value in rule.items() if key != "name"}
    rows = [list(step) for step in procedure_from(keys, Path()).explain(known)]
    if known.get("decided") == 0:
        why = "No decision is due: this TAC is agreed, or carried over."
        rows.append(["= By the rule", f"{known['unconstrained_tac']:.1f}", ""])
    elif known["tac"] != known["unconstrained_tac"]:
        closed = known.get("indicator", np.inf) < rule.get("closure", 0)
        why = (
            f"Closed, because p is below {rule.get('closure'):g}."
            if closed
            else "After the limits on change, the cap and the floor."
        )
        rows.append(["= Before limits", f"{known['unconstrained_tac']:.1f}", ""])
    else:
        why = "No closure or limit applies."
    rows.append(["= TAC" if rows else "TAC", f"{known['tac']:.1f}", why])
    return Table(
        "",
        ["Term", "Value", "Where it comes from"],
        rows,
        "Masses are thousand tonnes.",
        prose=True,
    )


def survey_chart(advice: xr.Dataset) -> Chart:
    """The surveys and their smoothed course, with the rule's baseline and level of closure."""
    rule, panels = stored(advice, "procedure", {}), []
    for name in names(advice, "strata") if "strata" in advice.dims else ():
        own, years = advice.sel(strata=name), advice["survey_year"].to_numpy()
        seen, reach = (
            own["survey_observed"],
            np.exp(1.96 * np.sqrt(np.log1p(own["survey_cv"] ** 2))),
        )
        layers: list[Layer] = [
            Band(years, own["survey_lower"], own["survey_upper"], BLUE, label="95% limits"),
            Line(years, own["survey_smoothed"], BLUE, label="Smoothed"),
            bars(years, seen / reach, years, seen * reach, scales=False),
            Points(years, seen, INK, label="Survey"),
        ]
        if name == rule.get("indicator_species") and rule["indicator"] == "biomass":
            layers.append(Level(float(advice["baseline"]), label="Baseline"))
            if rule["closure"]:
                layers.append(
                    Level(
                        rule["closure"] * float(advice["baseline"]),
                        colour=RED,
                        dashes=(1.2, 1.6),
                        label="Closure",
                    )
                )
        label = stored(advice, "species_labels", {}).get(name, name)
        panels.append(Panel(label, layers, y_label="thousand tonnes"))
    return Chart("survey", "Survey biomass", panels, large=True, wide=True)


def circumstances_chart(advice: xr.Dataset) -> Chart:
    """New observations against what the simulation predicted."""
    panels, table = [], checked_values(advice)
    for name, rows in table.groupby("series", sort=False):
        own = advice.sel(series=name, check_year=slice(None, table["year"].max() + 4))
        years, outside = own["check_year"].to_numpy(), rows["outside"]
        layers: list[Layer] = [
            Band(years, own["check_lower"], own["check_upper"], BLUE, label="Simulated 90% limits"),
            Line(years, own["check_median"], BLUE, label="Simulated median"),
            Points(
                rows["year"][~outside],
                rows["observed"][~outside],
                INK,
                size=8,
                label="Observed, inside",
            ),
            Points(
                rows["year"][outside],
                rows["observed"][outside],
                RED,
                "X",
                11,
                label="Observed, outside",
            ),
        ]
        panels.append(Panel(str(name), layers))
    return Chart("circumstances", "New values against the simulation", panels)


def _options(advice: xr.Dataset) -> Table:
    columns = {
        "lambda": ("λ", "g"),
        "gamma": ("γ", "g"),
        "rebuilding_factor": ("Rebuilding factor", ".4f"),
        "indicator_factor": ("Survey factor", ".4f"),
        "tac": ("TAC", ".1f"),
    }
    rows = [
        [
            name,
            *(
                format(float(advice[f"option_{k}"].sel(option=name)), f)
                for k, (_, f) in columns.items()
            ),
        ]
        for name in names(advice, "option")
    ]
    note = (
        "The options of the 2024 report, with every other setting as above. γ is applied once; "
        "the report's Table 4 applies it twice."
    )
    return Table("", ["", *(label for label, _ in columns.values())], rows, note, cards=True)


def _slips(advice: xr.Dataset) -> Table:
    columns = {
        "ssb": ".1f",
        "ssb_over_ssb_msy": ".4f",
        "mean_replacement_yield": ".1f",
        "tac": ".1f",
    }
    rows = [
        [
            "None: as advised",
            *(format(float(advice[key]), form) for key, form in columns.items()),
            "",
        ]
    ]
    for name in names(advice, "slip"):
        own = advice.sel(slip=name)
        change = (
            f"{float(own['slip_tac'] - advice['tac']):+z.1f}"
            if own["slip_converged"]
            else "did not converge"
        )
        rows.append(
            [
                _SLIPS[name],
                *(format(float(own[f"slip_{key}"]), form) for key, form in columns.items()),
                change,
            ]
        )
    header = ["Slip corrected", "SSB", "SSB / B_MSY", "Replacement yield", "TAC", "Change in TAC"]
    note = (
        "The official program departs from its own equations in these places. Each row is a refit; "
        "--corrected advises without any of them."
    )
    return Table("", header, rows, note, cards=True)


def _circumstances(advice: xr.Dataset) -> list[Block]:
    table = checked_values(advice)
    rows: list[list[str | Entry]] = [
        [
            f"{row.series}, {row.year}",
            Entry(
                number(row.observed), "outside" * row.outside, "missed" if row.outside else "met"
            ),
            *map(number, (row.lower, row.median, row.upper)),
        ]
        for row in table.itertuples()
    ]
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
    more: list[Block] = [circumstances_chart(advice), Table("", header, rows, note)]
    return [circumstances(advice), *(more if rows else ())]


def advice_page(advice: xr.Dataset) -> Page:
    rule, warnings = stored(advice, "procedure", {}), stored(advice, "warnings", [])
    tac, last, year = float(advice["tac"]), float(advice["last_tac"]), int(advice["tac_year"])
    detail = [f"SSB is {float(advice['ssb_over_ssb_msy']):.3f} of B_MSY."]
    if last:
        change = f"{abs(tac / last - 1):.0%} {'less' if tac < last else 'more'} than"
        detail.insert(
            0,
            f"That is {change if abs(tac / last - 1) >= 0.005 else 'about the same as'} the "
            f"{last:,.1f} of {year - 1}.",
        )
    if "values_checked" in advice:
        (warnings if advice["values_outside"] else detail).append(circumstances(advice))
    answer = Answer(
        f"The rule gives a TAC of {tac:,.1f} thousand tonnes for {year}.", "\n".join(detail)
    )
    sections = [Section("The advice", [answer, _terms(advice, rule)])]
    if "strata" in advice.dims:
        sections.append(Section("The survey", [survey_chart(advice)]))
    if "option" in advice.dims:
        sections.append(Section("The four options", [_options(advice)]))
    if "slip" in advice.dims:
        sections.append(Section("The effect of the slips", [_slips(advice)]))
    if "values_checked" in advice:
        sections.append(Section("Exceptional circumstances", _circumstances(advice)))
    settings = [[key, in_words(value)] for key, value in rule.items() if key != "source"]
    inputs = provenance_of(advice).rename(columns=str.capitalize)
    folded = [
        Table("The procedure", ["Setting", "Value"], settings, prose=True),
        table_of(inputs, "Inputs and software", prose=True),
    ]
    sections.append(
        Section("Provenance", [Folded("Settings, inputs and software", folded, printed=True)])
    )
    return Page(
        f"Advice for {year}",
        f"{advice.attrs['title']}. {rule['title'] or rule['name']}.",
        sections,
        warnings,
    )
