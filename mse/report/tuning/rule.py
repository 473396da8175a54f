"""The tuned rule as people meet it: in words, and as a shape that follows the sliders."""

import tomllib
from typing import cast

import numpy as np
from markupsafe import Markup

from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Reading, Revision
from mse.io.specifications import Content
from mse.io.units import ssb_unit_of
from mse.management.rules.shapes import Shape
from mse.report.kit.charts import Line, Panel
from mse.report.kit.formulas import formula_of, symbol
from mse.report.kit.page import Block, Part
from mse.report.kit.style import BLUE, INK
from mse.report.run.rules import described, rebuilt

SLIDERS = "At the sliders"


def _keys(outcome: Outcome) -> Content:
    """Those of the checked procedure, less its title, which only lists the settings."""
    return tomllib.loads(outcome.found.attrs["procedure_toml"]) | {"title": ""}


def rule_card(outcome: Outcome) -> Part:
    attributes, name = outcome.found.attrs, outcome.problem["procedure"]
    title, sentence, _ = described(
        name, _keys(outcome), "", outcome.labels, ssb_unit_of(outcome.found)
    )
    blocks: list[Block] = [Markup("<h3>The checked rule: {}</h3>").format(title), sentence]
    if "first_tac" in attributes:
        tac = Markup("<p><b>TAC in {}: {} thousand tonnes</b>, as the mean of its futures.</p>")
        blocks.append(tac.format(outcome.problem["first_year"], f"{attributes['first_tac']:.1f}"))
    else:
        blocks.append("This tuning was stored without next year's TAC, which mse advise gives.")
    checked = f"procedure.toml has it: {outcome.values_of(outcome.chosen)}."
    return Part("rule", [*blocks, Markup('<p class="note">{}</p>').format(checked)])


def _shapes(outcome: Outcome, settings: list[object]) -> list[Shape]:
    if (rule := rebuilt(_keys(outcome), ssb_unit_of(outcome.found))) is None:
        return []
    fields = {field.alias or name: name for name, field in type(rule).model_fields.items()}
    pairs = zip(outcome.settings, settings, strict=True)
    return rule.model_copy(update={fields[k]: v for k, v in pairs if k in fields}).shapes()


def traced_shapes(outcome: Outcome) -> list[Content]:
    """Formulas of the settings, by position, and of `x`. There are none if it cannot be traced."""
    try:
        return [
            {
                "formula": formula_of(shape.formula(cast("np.ndarray", symbol("x")))),
                "end": formula_of(shape.end),
                "corners": list(map(formula_of, shape.corners)),
            }
            for shape in _shapes(outcome, [symbol(at) for at in range(len(outcome.settings))])
        ]
    except TypeError:
        return []


def shape_panels(revision: Revision, at_sliders: Reading) -> list[Panel]:
    """The sliders' line is last, and is left out if the page could not move it."""
    outcome = revision.outcome
    panels = []
    checked = _shapes(outcome, revision.checked.settings.tolist())
    for own, moved in zip(checked, _shapes(outcome, at_sliders.settings.tolist()), strict=False):
        lines = [Line(*own.points(), INK, 1.2, (4, 3), label="The checked rule")]
        if traced_shapes(outcome):
            lines.append(Line(*moved.points(own.end), BLUE, 2.4, opacity=0.8, label=SLIDERS))
        panels.append(Panel(own.response.title, lines, own.response.cause, own.response.effect))
    return panels
