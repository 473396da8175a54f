"""The page that shows an imported assessment to be the one that the closed loop runs."""

import numpy as np

from mse.evaluation.proof.gaps import Gap, percent
from mse.evaluation.proof.verdict import Proof
from mse.evaluation.proof.words import PARTS, cautions, uncertainty, verdict
from mse.io.units import THOUSAND_TONNES, units_in_words
from mse.report.imported import charts
from mse.report.kit.page import Answer, Block, Folded, Page, Section
from mse.report.kit.tables import Entry, Rows, Table, number
from mse.report.kit.words import counted


def _gap_row(gap: Gap) -> list[str | Entry]:
    allowed = "only measured" if gap.tolerance is None else percent(gap.tolerance)
    size = Entry(percent(gap.size), gap.place, "met" if gap.holds else "")
    return [gap.quantity[0].upper() + gap.quantity[1:], size, allowed]


def _checks(proof: Proof) -> Table:
    rows: Rows = []
    for part, heading in PARTS.items():
        if own := [_gap_row(gap) for gap in proof.gaps if gap.part == part]:
            rows += [[heading], *own]
    note = "A gap is relative to the assessment's figure. One beyond its allowance stops an import."
    if proof.model.specification.seasons > 1:
        note += (
            " Each year's masses take up its seasons, so the history cannot show what their "
            "collapse loses. The closed loop's forecast and the yields do."
        )
    return Table("", ["Quantity", "Largest gap", "Allowed"], rows, note)


def _reference_points(proof: Proof) -> Table:
    ours, theirs = proof.equilibrium.points, proof.reported
    pairs = {
        "Unfished SSB, first year's biology": (ours.ssb_virgin, theirs.ssb_virgin),
        "Unfished SSB, benchmark's biology (K)": (ours.ssb_unfished, theirs.ssb_unfished),
        "B_MSY": (ours.ssb_msy, theirs.ssb_msy),
        "MSY, dead catch": (ours.msy, theirs.msy),
        "Yield at the reported B_MSY": (proof.equilibrium.yield_at_reported, theirs.msy),
    }
    rows = [[name, *map(number, pair)] for name, pair in pairs.items() if np.isfinite(pair).any()]
    note = f"SSB is in {proof.model.ssb_unit}. A run's statistics use ours: the top of the curve."
    if any(fleet.bycatch for fleet in proof.model.specification.fleets.values()):
        note += " The yields shown include bycatch, which a run leaves out when it seeks that top."
    if basis := proof.model.specification.reported.basis:
        note += f" The assessment's “MSY” is at {basis}, so the two need not agree."
    return Table("", ["Reference point", "Ours", "Reported"], rows, note)


def _uncertainty(proof: Proof) -> list[Block]:
    tables = proof.model.tables
    blocks: list[Block] = [uncertainty(tables)]
    if tables.drawn.ssb is not None:
        blocks.append(charts.draws(proof, tables.drawn.ssb * tables.settings.units.ssb_scale))
    return blocks


def _contents(proof: Proof) -> Table:
    tables, settings = proof.model.tables, proof.model.specification
    fleets = [
        f"{name} (bycatch)" if each.bycatch else name for name, each in settings.fleets.items()
    ]
    rows = [
        ["Ages", f"{tables.ages[0]}–{tables.ages[-1]}{'+' if settings.plus_group else ''}"],
        ["Groups", ", ".join(tables.groups)],
        ["Movement", "none" if tables.movement is None else "after ageing"],
        ["Fleets", ", ".join(fleets)],
        ["Catch equation", settings.equation.capitalize()],
        ["Recruitment curve", settings.recruitment.curve or "none given, so fitted here"],
        ["Indices", ", ".join(tables.indices) or "none"],
    ]
    return Table("", ["Part", "As imported"], rows, prose=True, brief=True)


def import_page(proof: Proof, notes: list[str]) -> Page:
    model, settings = proof.model, proof.model.specification
    headline, *detail = *verdict(proof), uncertainty(model.tables)
    if model.ssb_unit != THOUSAND_TONNES:
        detail.append(units_in_words(model.ssb_unit))
    warnings = cautions(proof)
    first: list[Block] = [Answer(headline, "\n".join(detail)), charts.history(proof)]
    checks: list[Block] = [
        _checks(proof),
        Folded("The gaps by year", [charts.differences(proof)]),
    ]
    if len(model.tables.fleets) > 1:
        checks.append(Folded("The catch of each fleet", [charts.by_fleet(proof)]))
    sections = [Section("The verdict", first), Section("The checks", checks)]
    if others := [note for note in notes if note not in warnings]:
        sections.append(Section("Notes", others))
    if proof.future:
        sections.append(Section("Forecast", [charts.forecast(proof, proof.future)]))
    sections += [
        Section("Reference points", [charts.yield_curve(proof), _reference_points(proof)]),
        Section("Uncertainty", _uncertainty(proof)),
        Section("What was imported", [_contents(proof)]),
    ]
    subtitle = (
        f"{settings.program or 'An assessment as tables'}: {model.years[0]}–{model.years[-1]}, "
        f"{counted(len(settings.groups), 'group')}, {counted(len(settings.fleets), 'fleet')}."
    )
    title = f"The import of {settings.title or model.name}"
    return Page(title, subtitle, sections, warnings, ssb_unit=model.ssb_unit, alone=True)
