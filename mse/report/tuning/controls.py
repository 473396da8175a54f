"""The controls of a tuning's page. Their names hold positions, by which `page.js` finds them."""

import numpy as np
from markupsafe import Markup

from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.revision import Revision
from mse.evaluation.tuning.specification import step_of
from mse.report.kit.controls import Control, Controls, Notches, Number, Slider
from mse.report.kit.page import Block, Folded
from mse.report.kit.provenance import PROCEDURE_WORDS
from mse.report.tuning.answer import named, unit_of

_BUTTONS = Markup(
    '<p class="buttons"><button data-action="follow" disabled>Sliders to the best</button> '
    '<button data-action="save" hidden>Save choices</button></p>'
)
_RELATIVE = "Weights are relative: they are scaled to sum to 100%."
_AGAIN = "To change these weights, edit the experiment and tune again."
_MOST_UNFOLDED = 4  # models


def _settings(revision: Revision) -> Controls:
    outcome, evidence = revision.outcome, revision.evidence
    sliders: list[Control] = []
    for at, value in enumerate((revision.asked or revision.best).settings.tolist()):
        key = f"setting {at}"
        name = outcome.settings[at]
        label = f"{PROCEDURE_WORDS[name]} ({name})" if name in PROCEDURE_WORDS else name
        if evidence.surfaces:
            low, high = evidence.ranges[at]
            sliders.append(Slider(key, label, value, low, high, float(step_of(low, high))))
        else:
            tried = np.unique(outcome.points[evidence.browsed, at]).tolist()
            sliders.append(Notches(key, label, value, tried))
    note = "They follow the best until you move one."
    if not evidence.surfaces and evidence.read_from_surface.size:
        note += " This tuning was stored without its surfaces: only the points it read are known."
    elif not evidence.surfaces:
        note += " Only the settings that were tried have figures."
    return Controls("Settings", sliders, note)


def _bounds(revision: Revision) -> list[Block]:
    boxes = []
    for at, each in enumerate(revision.constraints):
        share = STATISTICS[each.statistic].is_percentage
        for side in ("at_least", "at_most"):
            if (bound := getattr(each, side)) is not None:
                key = f"{side} {at}"
                label = f"{revision.outcome.label(each.cell)}: {side.replace('_', ' ')}"
                if share:
                    boxes.append(Number(key, label, 100 * bound, 0, 100, 0.5, "%"))
                else:
                    boxes.append(Number(key, label, bound, unit=unit_of(revision.outcome, at + 1)))
    return [Controls("Bounds", boxes)] if boxes else []


def _weight(key: str, label: str, share: float) -> Slider:
    return Slider(key, label, 100 * float(share), 0, 100, 1)


def _models(revision: Revision) -> list[Block]:
    evidence, title = revision.evidence, "Weights of the operating models"
    if len(evidence.models) == 1:
        return []
    if evidence.why_models_are_fixed:
        return [Controls(title, [], f"{evidence.why_models_are_fixed} {_AGAIN}")]
    sliders = [
        _weight(f"model {at}", own or name, revision.weights.models[at])
        for at, (name, own) in enumerate(evidence.models.items())
        if evidence.explored[at]
    ]
    note = _RELATIVE
    if not evidence.explored.all():
        note += " Models that had no weight met no candidate, and cannot be given any."
    block = Controls(title, sliders, note)
    return [Folded(title, [block]) if len(sliders) > _MOST_UNFOLDED else block]


def _levels(revision: Revision) -> list[Block]:
    evidence, title = revision.evidence, "Weights of the factors' levels"
    if not evidence.factors:
        return []
    if evidence.why_levels_are_fixed:
        return [Controls(title, [], f"{evidence.why_levels_are_fixed} {_AGAIN}")]
    blocks: list[Block] = []
    for number, (name, factor) in enumerate(evidence.factors.items()):
        sliders = [
            _weight(f"level {number} {at}", named(level), revision.weights.levels[name][at])
            for at, level in enumerate(factor["levels"])
        ]
        blocks.append(Controls(named(factor), sliders))
    return [Folded(title, blocks)]


def control_blocks(revision: Revision) -> list[Block]:
    judgements = [*_bounds(revision), *_models(revision), *_levels(revision)]
    return [_settings(revision), _BUTTONS, *judgements]
