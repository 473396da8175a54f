"""The procedures of stored results as people meet them: a title, a sentence and a shape."""

from collections import Counter
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import NamedTuple

import xarray as xr
from pydantic import ValidationError

from mse.evaluation.futures import names
from mse.evaluation.summary import species_labels
from mse.io.specifications import Content
from mse.io.units import ssb_unit_of
from mse.management.rules import RULES
from mse.management.rules.base import Procedure
from mse.management.rules.shapes import Shape
from mse.report.kit.words import stored


class Described(NamedTuple):
    title: str
    sentence: str
    shapes: list[Shape]


def rebuilt(keys: Content, ssb_unit: str) -> Procedure | None:
    """None for a rule that this installation lacks. A user's code is neither needed nor run."""
    if keys.get("rule") not in RULES:
        return None
    rule: type[Procedure] = resolve_name(RULES[keys["rule"]])
    try:
        no_code = {"source": ""} if "source" in rule.model_fields else {}
        return rule.model_validate(keys | no_code).with_ssb_in(ssb_unit)
    except ValidationError:
        return None


def described(
    name: str, keys: Content, sentence: str, labels: Mapping[str, str], ssb_unit: str
) -> Described:
    rule = rebuilt(keys, ssb_unit)
    if rule is None:
        return Described(keys.get("title") or name, sentence, [])
    if species := keys.get("indicator_species"):
        rule = rule.model_copy(update={"indicator_species": labels.get(species, species)})
    sentence = f"{rule.in_words()} {rule.limits_in_words()}".strip()
    return Described(rule.title or rule.default_title(), sentence, rule.shapes())


def described_rules(results: xr.Dataset) -> dict[str, Described]:
    """By name. Procedures that share a title, as `extends` can make them, add their names to it."""
    settings = stored(results, "procedures", {})
    sentences = stored(results, "sentences", {})
    labels = species_labels(results)
    unit = ssb_unit_of(results)
    found = {
        name: described(name, settings.get(name, {}), sentences.get(name, ""), labels, unit)
        for name in names(results, "procedure")
    }
    uses = Counter(each.title for each in found.values())
    return {
        name: each._replace(title=f"{each.title} ({name})") if uses[each.title] > 1 else each
        for name, each in found.items()
    }
