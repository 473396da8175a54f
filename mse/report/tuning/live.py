"""The data and scripts with which a tuning's page repeats `Revision` under other choices."""

import json
from collections.abc import Iterator

import numpy as np

from mse.evaluation.choices import run_name
from mse.evaluation.monte_carlo import Z_95, OfMeans
from mse.evaluation.statistics import STATISTICS, UNSEEN
from mse.evaluation.tuning.evidence import Evidence
from mse.evaluation.tuning.pooling import is_chance, noise_of, pooled
from mse.evaluation.tuning.revision import Revision
from mse.evaluation.tuning.specification import step_of
from mse.evaluation.weights import FEW_FUTURES
from mse.io.netcdf import FORMAT_VERSION
from mse.io.specifications import Content
from mse.report.kit.formulas import formula_of, symbol
from mse.report.kit.scripting import sources
from mse.report.run.packing import Packer
from mse.report.run.wording import how_written
from mse.report.tuning.answer import WORDS, named, rests_on_shortcut, unit_of
from mse.report.tuning.explorer import axis_label, drawn_trials, scale_of
from mse.report.tuning.rule import traced_shapes

BUDGET = 3_000_000  # characters of JSON

_SOURCES = ("simulated", "shortcut", "surface", "fresh")


def live_scripts() -> list[str]:
    """They share a scope of their own, in which the first awaits the unpacking of the arrays."""
    shared = sources("mse.report.kit", "templates/formulas.js")
    shared += sources("mse.report.run", "templates/packed.js", "templates/wording.js")
    own = (f"templates/{name}.js" for name in ("pooling", "surface", "revision", "page"))
    return [*shared, "(async () => {", *sources("mse.report.tuning", *own), "})();"]


def live_data(revision: Revision) -> Content | None:
    """None if it is too large for a page. An array is given by its position in `packed`."""
    outcome = revision.outcome
    evidence = revision.evidence
    packer = Packer()
    weighs = bool(evidence.surfaces) or bool(evidence.factors and not evidence.why_levels_are_fixed)
    weighs |= len(evidence.models) > 1 and not evidence.why_models_are_fixed
    data = {
        "saved": {"format_version": FORMAT_VERSION, "run": run_name(outcome.found)},
        "words": WORDS,
        "shortcut": rests_on_shortcut(outcome),
        "fewFutures": min(FEW_FUTURES, outcome.problem["replicates"]),
        "z": Z_95,
        "unseen": UNSEEN,
        "sign": revision.sign,
        "settings": outcome.settings,
        "ranges": evidence.ranges.tolist(),
        "pinned": revision.asked is not None,
        "points": packer.floats(outcome.points),
        "sourceNames": _SOURCES,
        "sources": packer.integers(np.array(list(map(_SOURCES.index, revision.sources)))),
        "chosen": outcome.chosen,
        "check": outcome.check,
        "closed": outcome.closed,
        "candidates": packer.integers(evidence.candidates),
        "browsed": packer.integers(evidence.browsed),
        "drawn": packer.integers(drawn_trials(evidence)),
        "futuresOnSurface": outcome.futures_on_surface,
        "models": {"names": list(evidence.models), "usual": evidence.weights.models.tolist()},
        "factors": list(_factors(evidence, packer if weighs else None)),
        "columns": list(_columns(revision)),
        "places": [_place(evidence, packer, *place) for place in evidence.places],
        "groups": _groups(evidence, packer) if weighs else None,
        "surface": _surface(revision, packer) if evidence.surfaces else None,
        "shapes": traced_shapes(outcome),
    }
    data["packed"] = packer.packed()
    return data if len(json.dumps(data, separators=(",", ":"))) <= BUDGET else None


def _factors(evidence: Evidence, packer: Packer | None) -> Iterator[Content]:
    for name, factor in evidence.factors.items():
        drawn = evidence.groups.levels.get(name)
        yield {
            "name": name,
            "title": named(factor),
            "names": [level["name"] for level in factor["levels"]],
            "usual": evidence.weights.levels[name].tolist(),
            "drawn": packer.integers(drawn + 1) if packer and drawn is not None else None,
        }


def _columns(revision: Revision) -> Iterator[Content]:
    outcome, evidence = revision.outcome, revision.evidence
    for at, (cell, measure) in enumerate(zip(outcome.columns, evidence.measures, strict=True)):
        statistic = STATISTICS[cell.statistic]
        found = {
            "cell": cell._asdict(),
            "label": outcome.label(cell),
            "axis": axis_label(revision, at),
            "unit": unit_of(outcome, at),
            "scale": scale_of(revision, at),
            **how_written(statistic),
            "ofTheWorst": outcome.is_of_the_worst(at),
            "places": [evidence.places.index((measure, scope)) for scope in evidence.scopes[at]],
        }
        if at:
            each = outcome.constraints[at - 1]
            found |= {"at_least": each.at_least, "at_most": each.at_most, "errors": each.errors}
            found["more"] = each.wanted().removeprefix(each.bounds())
        yield found


def _place(evidence: Evidence, packer: Packer, measure: int, scope: int) -> Content:
    """Its figures as they were tuned, and what it is of: a `model`, a `level`, or the set."""
    own = pooled(evidence, evidence.weights, measure, scope)
    found: Content = {"measure": measure, "name": evidence.outcome.models[scope]}
    if scope < len(evidence.models):
        found["model"] = scope
    elif scope != evidence.whole_set:
        factor, found["level"] = evidence.level_of(scope)
        found["factor"] = list(evidence.factors).index(factor)
    return found | {key: packer.floats(getattr(own, key)) for key in ("value", "error", "futures")}


def _groups(evidence: Evidence, packer: Packer) -> Content:
    groups = evidence.groups
    measures = {}
    for measure in evidence.measures:
        if (sums := evidence.sums(measure)) is None:
            continue
        noise = noise_of(evidence, measure)
        formula = None
        summary = STATISTICS[evidence.outcome.cells[measure].statistic].summarise
        if isinstance(summary, OfMeans):
            formula = formula_of(summary.function(*map(symbol, range(sums.shape[1]))))
        measures[measure] = {
            "sums": [packer.floats(term, single=sums.dtype == np.float32) for term in sums.T],
            "formula": formula,
            "chance": is_chance(evidence, measure),
            "present": packer.integers(
                np.isfinite(evidence.value[:, measure, : len(evidence.models)])
            ),
            "error": packer.floats(noise.error, single=True),
            "correlation": packer.floats(noise.correlation, single=True),
        }
    slots = groups.trial * len(evidence.models) + groups.model
    futures = packer.integers(groups.futures)
    return {"slots": packer.integers(slots), "futures": futures, "measures": measures}


def _surface(revision: Revision, packer: Packer) -> Content:
    evidence, refitting = revision.evidence, revision.refitting
    bases = {
        measure: {
            "variance": basis.variance,
            "lengths": basis.lengths.tolist(),
            "vectors": packer.floats(basis.vectors, single=True),
            "chance": is_chance(evidence, measure),
            "errorsAway": revision.errors_away(measure),
        }
        for measure, basis in refitting.bases.items()
    }
    scales = {evidence.places.index(at): refitting.trials_scale(*at) for at in refitting.places}
    return {
        "trials": refitting.trials.tolist(),
        "starts": revision.starts.tolist(),
        "steps": step_of(*evidence.ranges.T).tolist(),
        "moves": revision.moves.tolist(),
        "replicatesEach": revision.outcome.problem["replicates_each"],
        "bases": bases,
        "trialsScales": scales,
    }
