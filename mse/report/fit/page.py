"""The report of a fitted assessment, or of several compared."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.estimates import estimates, likelihood, optima
from mse.evaluation.futures import names
from mse.evaluation.summary import species_labels
from mse.io.outputs import publishing
from mse.report.fit import charts, tables
from mse.report.kit.charts import Chart
from mse.report.kit.page import Answer, Block, Folded, Page, Section, Switch, Switched, write_report
from mse.report.kit.provenance import provenance_tables
from mse.report.kit.style import look
from mse.report.kit.tables import Entry, Rows, Table, number, provenance_of, table_of
from mse.report.kit.words import listing, stored

_MODELS = {"aspm": "Age-structured production model", "state-space": "State-space assessment model"}


def _labels(fits: Sequence[xr.Dataset]) -> list[str]:
    given = [str(fit.attrs.get("name", "fit")) for fit in fits]
    return [
        f"{name} ({at + 1})" if given.count(name) > 1 else name for at, name in enumerate(given)
    ]


def _status(fit: xr.Dataset) -> Answer:
    sentences = []
    labels = species_labels(fit)
    year = int(fit["year"][-1])
    for species in names(fit, "species"):
        last = fit.sel(species=species).isel(year=-1)
        low, high = charts.limits(last["ssb"].to_numpy(), np.asarray(last.get("ssb_se", np.nan)))
        known = f" (95% limits {low:,.0f}–{high:,.0f})" if np.isfinite(high) else ""
        shares = {"depletion": "the unfished level", "ssb_over_ssb_msy": "B_MSY"}
        against = " and ".join(
            f"{float(last[key]):.0%} of {words}"
            for key, words in shares.items()
            if key in last and np.isfinite(last[key])
        )
        who = f"{labels[species]}: spawning" if fit.sizes["species"] > 1 else "Spawning"
        amount = f"{float(last['ssb']):,.0f} thousand tonnes{known}"
        shares_text = f", {against}" if against else ""
        sentences.append(f"{who} biomass in {year} is {amount}{shares_text}.")
    text = " ".join(sentences)
    if not fit["converged"]:
        return Answer("The fit did not converge. Do not rely on these figures.", text)
    return Answer(text, fit.attrs.get("verdict", ""))


def _figure(quantity: str, value: float, se: float) -> Entry:
    form = tables.QUANTITIES[quantity][1]
    return Entry(number(value, form), f"±{number(se, form)}" if se > 0 else "")


def _estimates_table(fits: Sequence[xr.Dataset], labels: list[str]) -> Table:
    values = tables.estimate_comparison(fits, labels, "value")
    errors = tables.estimate_comparison(fits, labels, "se")
    note = "Masses are thousand tonnes, and ± is one standard error."
    rows: Rows = []
    if len(fits) == 1:  # species across
        stocks = list(dict.fromkeys(values.index.get_level_values(0)))
        for quantity in dict.fromkeys(values.index.get_level_values(1)):
            rows.append([tables.QUANTITIES[quantity][0]])
            for each in stocks:
                value, se = (t.iloc[:, 0].get((each, quantity), np.nan) for t in (values, errors))
                entry = _figure(quantity, value, se)
                rows[-1].append(f"{entry.text} {entry.detail}".strip())
        return Table(f"Estimates for {int(fits[0]['year'][-1])}", ["Quantity", *stocks], rows, note)
    rows.append(["Current year", *(str(int(fit["year"][-1])) for fit in fits)])
    groups = values.groupby(level=0, sort=False)
    for species, group in groups:
        if len(groups) > 1:
            rows.append([str(species)])
        for (_, quantity), row in group.iterrows():
            pairs = zip(row, errors.loc[species, quantity], strict=True)
            entries = [_figure(quantity, value, se) for value, se in pairs]
            rows.append([tables.QUANTITIES[quantity][0], *entries])
    return Table("Stock estimates", ["Quantity", *_headings(labels)], rows, note)


def _headings(labels: list[str]) -> list[Entry]:
    if len(labels) == 1:
        return [Entry(labels[0])]
    return [Entry(name, look=look(at), pick=name) for at, name in enumerate(labels)]


def _likelihood_table(fits: Sequence[xr.Dataset], labels: list[str]) -> Table:
    rows = [
        [str(name), *(number(value, ".0f" if name == "Parameters" else "z.1f") for value in values)]
        for name, values in tables.likelihood_comparison(fits, labels).iterrows()
    ]
    note = "Negative log likelihood: lower is better. AIC = 2 × overall + 2 × parameters."
    if len(fits) > 1:
        note += (
            f" ΔAIC is from {labels[0]}. Penalised deviations count as whole parameters, and a "
            "change of a fixed variance or of a likelihood's form can shift the objective by a "
            "constant, so take AIC as a guide."
        )
    return Table("Fit to the data", ["Component", *_headings(labels)], rows, note)


def _verdict(fits: Sequence[xr.Dataset], labels: list[str]) -> Answer:
    """The range of status, and the best AIC among the fits that can be compared."""
    values = tables.estimate_comparison(fits, labels)
    sentences = []
    for species, group in values.groupby(level=0, sort=False):
        rows = group.droplevel(0)
        quantity = "ssb_over_ssb_msy"
        if quantity not in rows.index or rows.loc[quantity].count() < 2:
            quantity = "ssb"
        row = rows.loc[quantity].dropna()
        (label, form) = tables.QUANTITIES[quantity]
        extremes = dict.fromkeys((row.idxmin(), row.idxmax()))
        ends = [f"{row[name]:{form}} ({name})" for name in extremes]
        who = f"{species}: c{label[1:]}" if len(rows) < len(values) else label
        sentences.append(f"{who} {'runs from' if len(ends) > 1 else 'is'} {' to '.join(ends)}.")
    gaps = tables.likelihood_comparison(fits, labels).loc["ΔAIC"].dropna().sort_values()
    if gaps.size < 2:
        return Answer(" ".join(sentences), "The fits cannot be ranked by AIC.")
    among = "" if gaps.size == len(fits) else f" of the {gaps.size} fits that can be compared"
    lead = f"{gaps.iloc[1] - gaps.iloc[0]:.1f} below {gaps.index[1]}"
    return Answer(" ".join(sentences), f"{gaps.index[0]} has the lowest AIC{among}, {lead}.")


def _warnings(fits: Sequence[xr.Dataset], labels: list[str]) -> list[str]:
    said: dict[str, list[str]] = {}
    for fit, name in zip(fits, labels, strict=True):
        own = stored(fit, "warnings", [])
        if not fit["converged"]:
            own.insert(0, fit.attrs.get("verdict") or "The fit did not converge.")
        for warning in dict.fromkeys(own):
            said.setdefault(warning, []).append(name)
    reasons = [
        f"{name} {why}"
        for fit, name in zip(fits[1:], labels[1:], strict=True)
        if (why := tables.why_not_comparable(fit, fits[0]))
    ]
    found = []
    if reasons:
        found.append(f"Not every AIC is comparable with that of {labels[0]}: {'; '.join(reasons)}.")
    for text, who in said.items():
        found.append(text if len(who) == len(fits) else f"{listing(who, 8)}: {text}")
    return found


def _optima_table(fit: xr.Dataset) -> Table:
    table = optima(fit)
    starts = int(fit["starts"])
    note = f"SSB is in thousand tonnes, in {int(fit['year'][-1])}"
    if fit.sizes["species"] > 1:
        labels = species_labels(fit)
        note += f", for {listing([labels[each] for each in names(fit, 'species')], 8)} in turn"
    note += "."
    if unfinished := starts - int(fit["found_starts"].sum()):
        note += f" Searches left unfinished: {unfinished}."
    return Table(f"Optima from {starts} starts", list(table), table.to_numpy().tolist(), note)


def _components_table(fit: xr.Dataset) -> Table:
    rows: Rows = []
    for group, terms in likelihood(fit).groupby("group", sort=False):
        rows.append([str(group)])
        for term in terms.itertuples():
            rows.append(
                [term.component, number(term.value, "z.2f"), number(term.unweighted, "z.2f")]
            )
    return Table("Likelihood components", ["Component", "Value", "Unweighted"], rows)


def _details(fit: xr.Dataset) -> dict[str, list[Block]]:
    """The blocks about one fit, by section."""
    numbers: list[Block] = []
    if "likelihood" in fit and "likelihood_unweighted" in fit:
        numbers.append(_components_table(fit))
    if "found" in fit.dims:
        numbers.append(_optima_table(fit))
    if "estimate" in fit:
        parameters = table_of(tables.parameters(fit))
        numbers.append(Folded(f"All {fit.sizes['parameter']} parameters", [parameters]))
    by_year = charts.compositions_by_year(fit)
    sections: dict[str, list[Block]] = {
        "The stock": [charts.stock_history(fit), charts.catches(fit), charts.stock_recruit(fit)],
        "Indices": [charts.index_fits(fit), charts.index_residuals(fit)],
        "Compositions": [
            charts.composition_fits(fit),
            charts.composition_means(fit),
            charts.residual_bubbles(fit),
            *([Folded("The fit in each year", [by_year])] if by_year.panels else []),
        ],
        "Selectivity": [charts.selectivity(fit)],
        "Likelihood and parameters": numbers,
        "Provenance": [*provenance_tables(fit)],
    }
    return {
        heading: [b for b in blocks if not isinstance(b, Chart) or b.panels]
        for heading, blocks in sections.items()
    }


def fit_page(fits: Sequence[xr.Dataset]) -> Page:
    labels = _labels(fits)
    first = fits[0]
    details = [_details(fit) for fit in fits]
    warnings = _warnings(fits, labels)
    opening = [_estimates_table(fits, labels), _likelihood_table(fits, labels)]
    if len(fits) == 1:
        own = details[0]
        own["Likelihood and parameters"].insert(0, opening[1])
        sections = [Section("Status", [_status(first), own["The stock"].pop(0), opening[0]])]
        sections += [Section(heading, blocks) for heading, blocks in own.items() if blocks]
        years = f"{int(first['year'][0])}–{int(first['year'][-1])}"
        model = _MODELS.get(first.attrs.get("model", ""), "Assessment")
        subtitle = f"{model}, {years}: {labels[0]}"
        return Page(first.attrs.get("title") or labels[0], subtitle, sections, warnings)

    verdict = _verdict(fits, labels)
    sections = [Section("Comparison", [verdict, charts.compared(fits, labels), *opening])]
    for fit, own in zip(fits, details, strict=True):
        own["The stock"].insert(0, _status(fit))
    for heading in (each for each in details[0] if any(own[each] for own in details)):
        views: dict[tuple[str, ...], list[Block]] = {
            (name,): own[heading] or ["This model has none."]
            for name, own in zip(labels, details, strict=True)
        }
        sections.append(Section(heading, [Switched(("fit",), views)]))
    titles = {fit.attrs.get("title") for fit in fits}
    title = (len(titles) == 1 and titles.pop()) or "Assessment models compared"
    switch = Switch("fit", "Model shown in detail", dict(zip(labels, labels, strict=True)))
    return Page(title, f"{len(fits)} fits: {listing(labels, 12)}", sections, warnings, [switch])


def fit_sheets(fits: Sequence[xr.Dataset]) -> dict[str, pd.DataFrame]:
    """The workbook's tables."""
    labels = _labels(fits)
    sheets = {}
    in_words = {key: label for key, (label, _) in tables.QUANTITIES.items()}
    for title, column in (("Stock estimates", "value"), ("Standard errors", "se")):
        table = tables.estimate_comparison(fits, labels, column).rename(index=in_words, level=1)
        sheets[title] = table.reset_index(names=["species", "quantity"], allow_duplicates=True)
    table = tables.likelihood_comparison(fits, labels)
    sheets["Fit to the data"] = table.reset_index(names="component", allow_duplicates=True)
    makers = {"All estimates": estimates, "Likelihood": likelihood, "Provenance": provenance_of}
    for title, make in makers.items():
        each = {
            name: make(fit)
            for name, fit in zip(labels, fits, strict=True)
            if make is not likelihood or "likelihood_unweighted" in fit
        }
        if each:
            sheets[title] = pd.concat(each, names=["model"]).reset_index(level=0)
    return sheets


def write_fit_report(fits: Sequence[xr.Dataset], out: Path) -> Path:
    """Write `report.html`, `report.xlsx` and `figures/` for one fit, or for several compared."""
    loaded = [fit.compute() for fit in fits]
    with publishing(Path(out)) as folder:
        write_report(fit_page(loaded), folder, fit_sheets(loaded))
    return Path(out) / "report.html"
