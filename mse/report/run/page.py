"""The page of a run. It opens with the parts that follow the controls, and print as a brief."""

from collections.abc import Callable, Sequence

from mse.evaluation.choices import applied_choices
from mse.evaluation.futures import ALL, TOTAL
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.io.units import THOUSAND_TONNES, ssb_unit_of, units_in_words
from mse.report.kit.page import Block, Folded, Page, Part, Section, Switch, Switched, html
from mse.report.kit.screening import screening_sections, with_flags
from mse.report.kit.scripting import sources
from mse.report.kit.tables import prose_table, terms_table
from mse.report.kit.words import counted
from mse.report.record import RECORD
from mse.report.run import charts, glance, tables
from mse.report.run.answer import answer
from mse.report.run.comparison import Comparison
from mse.report.run.influence import influence_sections
from mse.report.run.judgements import Offer, control_blocks, judgements_table
from mse.report.run.live import live_data, live_script
from mse.report.run.provenance import provenance_blocks
from mse.report.run.warnings import Caution, is_decisive, run_warnings
from mse.report.run.wording import wording
from mse.report.run.workbook import definitions

_SCRIPTS = ("wording", "comparison", "answer", "tables", "glance", "trade_off", "judgements", "run")
_LARGEST = 4_700_000  # bytes, which with the first screen and its scripts is under 5 MB
_LEAST_ROOM = 1_500_000
_MOST_IN_FULL = 100  # operating models × procedures
_ESTIMATOR = [name for name in STATISTICS if name.startswith(("status_", "replacement_yield_"))]
_ESTIMATOR += ["failed_fits", "fallbacks"]
_TERMS = {
    "Procedure": "A way of setting the total allowable catch (TAC) from data: "
    "an estimator and a rule.",
    "Operating model": "One account of the true stock and fishery. The weighted set pools the "
    "futures of all of them by weight.",
    "Future, or replicate": "One draw of the parameters, recruitment and errors. "
    "Every procedure meets the same futures.",
    "SSB": "Spawning biomass at the start of the year. That of the first projected year "
    "is the same under every procedure.",
    "B_MSY; K": "The SSB that gives the maximum sustainable yield (MSY); "
    "the SSB before fishing began. Each future has its own.",
    "Replacement yield": "The catch that would leave SSB unchanged over a year.",
    "Next year's TAC": "The mean over futures of the first TAC that a procedure sets. "
    "The advice itself comes from mse advise.",
    "Monte Carlo error": "The uncertainty that comes from simulating only so many futures. "
    "It says nothing of whether the operating models are right.",
}  # fmt: skip


def _unmoved() -> Part:
    """Words that show only on a changed page."""
    words = "This part does not follow your changes: save them, and run mse report --choices."
    return Part("unmoved", [words])


def _warnings(run: Comparison, cautions: list[Caution]) -> tuple[list[Block], list[Block]]:
    """Those that could change the decision, and a fold with all that is not said there."""
    decisive = [each for each in cautions if is_decisive(run, each)]
    first: list[Block] = [each.brief or each.text for each in decisive]
    rest = [each.text for each in cautions if each.brief or each not in decisive]
    stale = Part("unmoved", ["These warnings are for the choices that the page opened with."])
    title = f"Other warnings and notes ({len(rest)})"
    return (
        [Part("warnings", [*first, stale])] if first else [],
        [Folded(title, [Part("other-warnings", [*rest, stale])])] if rest else [],
    )


def _first_screen(run: Comparison, cautions: list[Caution], offer: Offer) -> Section:
    decisive, others = _warnings(run, cautions)
    panel = Folded("Change the judgements", control_blocks(run, offer))
    notes: list[Block] = [Part("key", [glance.glance_note(run)])]
    if (unit := ssb_unit_of(run.results)) != THOUSAND_TONNES:
        notes.append(Part("units", [units_in_words(unit)]))
    if "prices" in run.results.attrs:
        notes.append(Part("prices", [run.results.attrs["prices"]]))
    detail = Folded("Ranks, errors and more figures", [Part("ranks", [tables.decision_table(run)])])
    blocks: list[Block] = [
        Part("answer", [answer(run)]),
        Part("doubts", []),
        *decisive,
        Part("panel", [panel], printed=False),
        Part("glance", [glance.glance_table(run)]),
        *notes,
        Part("more", [detail, *others], printed=False),
    ]
    return Section("The answer", blocks)


def _by_model(run: Comparison, view: Callable[[Comparison, str], Sequence[Block]]) -> Switched:
    views = {(name,): with_flags(view(run, name), run.screening, name) for name in run.models}
    return Switched(("model",), dict(views.items()))


def _status(run: Comparison, model: str) -> list[Block]:
    return [charts.kobe(run, model), charts.rebuilding(run, model)]


def _is_abridged(run: Comparison, model: str) -> bool:
    """Whether a single model has only its main charts, which keeps a large run's page small."""
    return model != ALL and len(run.weights) * len(run.procedures) > _MOST_IN_FULL


def _futures(run: Comparison, model: str) -> list[Block]:
    stocks = run.species(model)
    if _is_abridged(run, model):
        fans = [*(("ssb_over_ssb_msy", each) for each in stocks), ("catch", TOTAL)]
        main = [charts.projection(run, *fan, model, singles=False) for fan in fans]
        return [*main, "This model's other fans are in trajectories.csv."]
    split = [each for each in stocks if each != TOTAL] if len(stocks) > 1 else []
    more = [charts.projection(run, "catch", each, model) for each in split]
    more.append(charts.history(run, model))
    return [
        *(charts.projection(run, "ssb_over_ssb_msy", each, model) for each in stocks),
        charts.projection(run, "catch", TOTAL, model),
        Folded("Catch by species, and the whole past" if split else "The whole past", more),
    ]


def _estimator(run: Comparison, model: str) -> list[Block]:
    table = tables.chosen_table(run, model, _ESTIMATOR)
    errors = table if table.rows else "No procedure took a decision in this period."
    return [errors] if _is_abridged(run, model) else [charts.estimator(run, model), errors]


def _robustness(run: Comparison) -> list[Block]:
    each = [tables.by_model(run, cell) for cell in run.columns(ALL, run.period)]
    blocks: list[Block] = [tables.worst_cases(run, run.period)]
    if run.objectives and run.contenders:
        blocks.append(tables.models_missed(run))
    return [*blocks, Folded("Each statistic in every operating model", each)]


def _evidence(run: Comparison) -> list[Section]:
    """The sections that stay as they were written. Those with a model's charts come last."""
    sections = [
        Section(each.heading, with_flags(each.blocks, run.screening, ALL))
        for each in influence_sections(run)
    ]
    if len(run.models) > 1:
        sections.append(Section("Operating models", _robustness(run)))
    sections += screening_sections(run.screening)
    everything = [tables.statistics_table(run, ALL, run.period)]
    where = f"For the weighted set in {run.periods[run.period]}. The rest are in report.xlsx."
    sections += [
        Section("The TACs", with_flags([charts.decisions(run)], run.screening, ALL)),
        Section("All statistics", [Folded("Show every statistic", [where, *everything])]),
        Section("Futures", [_by_model(run, _futures)]),
        Section("Stock status", [_by_model(run, _status)]),
    ]
    if any(run.has(ALL, Cell(name)) for name in _ESTIMATOR):
        sections.append(Section("The estimator", [_by_model(run, _estimator)]))
    return [Section(each.heading, [_unmoved(), *each.blocks], printed=False) for each in sections]


def _reference(run: Comparison) -> list[Section]:
    terms = terms_table({cell.statistic for cell in run.columns(ALL, ALL)}, _TERMS.items())
    every = prose_table(definitions().drop(columns="better"))
    return [
        Section("Definitions", [terms, Folded("Every statistic's definition", [every])], False),
        Section("Provenance", [_unmoved(), *provenance_blocks(run)], printed=False),
    ]


def _subtitle(run: Comparison) -> str:
    sizes = run.results.sizes
    subtitle = (
        f"{counted(sizes['procedure'], 'procedure')} tested over {run.periods[ALL]}, in "
        f"{counted(sizes['replicate'], 'simulated future')}"
    )
    if len(run.weights) > 1:
        subtitle += f" of each of {len(run.weights)} operating models"
    subtitle += f". Under the choices in {RECORD}." if applied_choices(run.results) else "."
    return f"{subtitle} {run.results.attrs.get('catch_means', '')}".rstrip()


def run_page(run: Comparison) -> Page:
    evidence = [*_evidence(run), *_reference(run)]
    cautions = run_warnings(run)
    # The futures behind the controls get the room that the charts and tables leave.
    room = _LARGEST - len(html(Page("", "", evidence)).encode())
    live = live_data(run.results, run.table, budget=max(room, _LEAST_ROOM))
    trade_off = with_flags([charts.trade_off(run, ALL, run.period)], run.screening, ALL)
    sections = [
        _first_screen(run, cautions, Offer.of(live)),
        Section("Trade-offs", trade_off),
    ]
    if (shapes := charts.rule_shape(run)).panels:
        sections.append(Section("The rules", [Part("shapes", [shapes])]))
    sections.append(Section("The judgements", [Part("judgements", [judgements_table(run)])]))
    own = sources("mse.report.run", *(f"templates/{name}.js" for name in _SCRIPTS))
    return Page(
        run.results.attrs.get("title") or "Management strategy evaluation",
        _subtitle(run),
        [*sections, *evidence],
        [each.text for each in cautions],
        [Switch("model", "The charts below show", run.models)] if len(run.models) > 1 else [],
        warnings_first=False,
        scripts=[live_script(), *own],
        styles=sources("mse.report.run", "templates/run.css"),
        data={"live": live, **wording(run)},
        ssb_unit=ssb_unit_of(run.results),
    )
