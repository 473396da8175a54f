"""The report of an assessment's diagnostics. It has a section for each part that was run."""

import pandas as pd
import xarray as xr

from mse.assessment.diagnostics import tables
from mse.assessment.diagnostics.findings import SELF_TEST_LIMIT, Finding, findings, was_run
from mse.assessment.diagnostics.retrospective import RHO_RANGE
from mse.assessment.diagnostics.settings import PARTS
from mse.evaluation.summary import species_labels
from mse.report.diagnostics import charts
from mse.report.kit.page import Answer, Block, Folded, Page, Section
from mse.report.kit.provenance import provenance_tables, settings_table
from mse.report.kit.tables import Entry, Rows, Table, number, table_of
from mse.report.kit.words import LABELS, listing, stored

_MARKS = {True: "met", False: "missed", None: ""}
_SETTINGS = {
    "only": "Parts asked for",
    "skip": "Parts left out",
    "peels": "Years peeled in the retrospective",
    "profile": "Parameters profiled",
    "points": "Points in each profile",
    "starts": "Jittered starts",
    "jitter": "Size of the jitter",
    "replicates": "Data sets in the self-test",
    "draws": "MCMC draws",
    "seed": "Seed of the random numbers",
    "max_gradients": "Most gradients that MCMC may use",
}


def _by_species(found: xr.Dataset, table: pd.DataFrame, cells: Rows) -> Rows:
    """Rows of cells, each after the name of its quantity, under a subheading for each species."""
    rows: Rows = []
    for species in table["species"].unique():
        if found.sizes["species"] > 1:
            rows.append([species_labels(found)[species]])
        rows += [
            [LABELS[row.quantity], *own]
            for row, own in zip(table.itertuples(), cells, strict=True)
            if row.species == species
        ]
    return rows


def _between(low: float, high: float, form: str = "") -> str:
    return f"{number(low, form)} to {number(high, form)}"


def _residuals(found: xr.Dataset) -> list[Block]:
    rows: Rows = [
        [
            f"{row.series}, {row.kind}",
            *map(str, (row.observations, row.runs)),
            number(row.expected_runs, ".1f"),
            "<0.001" if row.p < 0.001 else number(row.p, ".3f"),
            number(row.mean, "+z.3f"),
            number(row.rmse, ".3f"),
            Entry(row.result, mark={"pass": "met", "fail": "missed"}.get(row.result, "")),
        ]
        for row in tables.runs_tests(found).itertuples()
    ]
    header = ["Series", "Years", "Runs", "Expected", "p", "Mean", "RMSE", "Result"]
    note = "p is the exact chance of so few runs; under 0.05 fails. Mean and RMSE are of the logs."
    return [
        "A run is a stretch of years in which the model is always too high, or always too low. "
        "Too few runs mean a trend that the model misses, and limits that are too narrow.",
        charts.runs(found),
        Table("The tests", header, rows, note, cards=True),
    ]


def _retrospective(found: xr.Dataset) -> list[Block]:
    table = tables.mohns_rho(found)
    cells = Rows()
    for row in table.itertuples():
        own = found.sel(species=row.species, retrospective_quantity=row.quantity)
        errors = own["retrospective_error"].where(found["peel_converged"] == 1).to_numpy()[1:]
        mark = _MARKS[RHO_RANGE[0] <= row.rho <= RHO_RANGE[1]] if row.quantity == "ssb" else ""
        rho = Entry(number(row.rho, "+z.3f"), mark=mark)
        cells.append([rho, *(number(error, "+z.1%") for error in errors)])
    header = ["Quantity", "Mohn's rho", *map(str, found["peel_last_year"].to_numpy()[1:])]
    note = (
        "Each year's column is the last estimate of the peel that ends then, against the full "
        "fit's for that year. Rho is their mean. A peel that did not converge is left out."
    )
    return [
        "The model is fitted again without its last year, its last two years, and so on. "
        "A positive rho of SSB means that earlier assessments would have overstated the stock.",
        charts.retrospective(found),
        Table("Mohn's rho", header, _by_species(found, table, cells), note, cards=True),
    ]


def _profile(found: xr.Dataset) -> list[Block]:
    rows: Rows = []
    for row in tables.profile_limits(found).itertuples():
        name = row.parameter if row.estimated else f"{row.parameter} (fixed)"
        rows.append([name, *map(number, (row.fitted, row.best, row.lower, row.upper))])
    header = ["Parameter", "In the fit", "Best point", "Lower limit", "Upper limit"]
    note = "The objective is 1.92 above its least at a limit. A dash: the profile ends before that."
    return [
        "One parameter is held at a row of values while all the others are estimated again.",
        charts.profile(found),
        charts.profile_components(found),
        charts.profile_status(found),
        Table("95% limits from the profiles", header, rows, note),
    ]


def _jitter(found: xr.Dataset) -> list[Block]:
    blocks: list[Block] = [
        "The search begins again from values scattered about the estimates. A start that ends "
        "lower than the fit shows that the fit is only a local optimum.",
        charts.jitter(found),
    ]
    if (tables.jitter_outcomes(found) == "better").any():
        best = found["jitter_estimate"].isel(found["jitter_objective"].argmin(...))
        columns = {
            "Parameter": found["parameter"],
            "In the fit": found["estimate"],
            "Best start": best,
        }
        table = table_of(pd.DataFrame({key: each.to_numpy() for key, each in columns.items()}))
        blocks.append(Folded("The best point found, to use as starting values", [table]))
    return blocks


def _self_test(found: xr.Dataset) -> list[Block]:
    table = tables.self_test(found)
    cells: Rows = []
    for row in table.itertuples():
        judged = row.quantity in ("k", "ssb")
        mark = _MARKS[abs(row.median_error) < SELF_TEST_LIMIT] if judged else ""
        limits = _between(row.median_lower, row.median_upper, "+z.1%")
        bias = Entry(number(row.median_error, "+z.1%"), limits, mark)
        size = number(row.median_absolute_error, ".1%")
        cells.append([number(row.truth), bias, size, _between(row.q05, row.q95, "+z.0%")])
    header = ["Quantity", "Truth", "Median error", "Median size of error", "90% of errors"]
    note = (
        "SSB is that of the last year. The median error is bias, with its 95% Monte Carlo limits "
        "beneath; the median size is how far a typical single fit is off."
    )
    return [
        "The fit is taken as the truth. New indices and compositions are simulated from it, with "
        "the errors that it estimated, and the model is fitted to each set.",
        charts.self_test(found),
        Table(
            "Errors in the main estimates",
            header,
            _by_species(found, table, cells),
            note,
            cards=True,
        ),
    ]


def _mcmc(found: xr.Dataset) -> list[Block]:
    table = tables.mcmc(found)
    cells: Rows = [
        [*map(number, (row.estimate, row.se, row.median)), _between(row.q025, row.q975)]
        for row in table.itertuples()
    ]
    header = ["Quantity", "The fit", "Standard error", "Posterior median", "Central 95%"]
    columns = {"parameter": "Parameter", "estimate": "The fit", "median": "Median", "q025": "2.5%"}
    columns |= {"q975": "97.5%", "r_hat": "R-hat", "effective_size": "Effective size"}
    each = tables.mcmc_parameters(found)[list(columns)].rename(columns=columns)
    parameters = table_of(each, formats={"R-hat": ".3f", "Effective size": ",.0f"})
    note = "SSB is that of the last year."
    return [
        "Draws come from Hamiltonian Monte Carlo. A parameter without a prior of its own is "
        "uniform within its bounds, on the scale on which it is estimated.",
        charts.posterior(found),
        Table(
            "The posterior against the fit",
            header,
            _by_species(found, table, cells),
            note,
            cards=True,
        ),
        charts.traces(found),
        Folded(f"All {len(each)} parameters", [parameters]),
    ]


def _answer(found: list[Finding]) -> Answer:
    judged = [each for each in found if each.passed is not None]
    failed = [each.check for each in judged if not each.passed]
    if not failed:
        return Answer("The fit passes every check that was run.")
    verb = "needs" if len(failed) == 1 else "need"
    return Answer(f"{len(failed)} of {len(judged)} checks {verb} attention: {listing(failed, 7)}.")


def diagnostics_page(found: xr.Dataset) -> Page:
    judged = list(findings(found))
    rows: Rows = [
        [each.check, Entry(each.result, mark=_MARKS[each.passed]), each.text] for each in judged
    ]
    summary = Table("", ["Check", "Result", "Finding"], rows, prose=True)
    sections = [Section("Findings", [_answer(judged), summary])]
    sections += [
        Section(PARTS[part], blocks(found))
        for part, blocks in (
            ("residuals", _residuals),
            ("retrospective", _retrospective),
            ("profile", _profile),
            ("jitter", _jitter),
            ("self-test", _self_test),
            ("mcmc", _mcmc),
        )
        if was_run(part, found)
    ]
    settings = stored(found, "specification", {})["settings"]
    origin = [settings_table("Settings", settings, _SETTINGS), *provenance_tables(found)]
    sections.append(Section("Provenance", origin))
    name = found.attrs["name"]
    years = found["year"].to_numpy()
    subtitle = f"Diagnostics of {name}, {years[0]}–{years[-1]}"
    return Page(found.attrs.get("title") or name, subtitle, sections, stored(found, "warnings", []))
