"""An operating model's real data, as the manager holds them, and their fit to an assessment."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from mse.assessment.aspm.design import Design, pool
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import continuing_series, table_key
from mse.management.archive import Composition, CompositionKey, History, Index
from mse.operating.observation import Monitoring
from mse.operating.series import Source, monitored, summed
from mse.operating.specification import Future


@lru_cache(maxsize=64)
def real_indices(model: Any) -> dict[tuple[str, str], Index]:
    """Every series in a model's table of indices, by species and combined. Read it only."""
    if isinstance(model, Model):
        pairs = model.tables["indices"][["series", "species"]].drop_duplicates().to_numpy().tolist()
    else:
        pairs = [(name, key) for key, stock in model.stocks.items() for name in stock.surveys]
    found = {}
    for series, species in [*pairs, *((series, COMBINED) for series, _ in pairs)]:
        label = COMBINED if model.species == (species,) else species
        rows = model.series_rows(series, species).sort_index()
        if len(rows) and (series, label) not in found:
            values, cvs = (rows[[column]].to_numpy(float) for column in ("value", "cv"))
            found[series, label] = Index(rows.index.to_numpy(int), values, cvs)
    return found


def fleet_names(model: Any, fleets: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    """The names in the catch table that each fleet stands for."""
    if not isinstance(model, Model):
        return tuple((name,) for name in fleets)
    return tuple(tuple(model.specification.fleets[name].includes or [name]) for name in fleets)


def real_compositions(model: Any, plan: Monitoring) -> dict[CompositionKey, Composition]:
    """The compositions that go on, in their simulated groups. A sum of species has no real rows."""
    found: dict[CompositionKey, Composition] = {}
    for each in plan.compositions:
        years, classes, proportions, sizes = model.composition_rows(each.series.name)
        pooled = pool(proportions[..., None], classes, each.groups)
        found[each.series.source] = Composition(years, each.groups, pooled, sizes)
    for total, parts in plan.sums.items():
        if total.kind != "index":
            years, groups, proportions, sizes = found[parts[0]]
            found[total] = Composition(years[:0], groups, proportions[:0], sizes[:0])
    return found


def wanted_groups(model: Any, future: Future, assessment: Model | None) -> dict[Source, np.ndarray]:
    """The groups in which to simulate compositions, where they differ from the fitted ones.

    They are the assessment's; and otherwise, for species that are summed, those that all share.
    """
    fitted = {s.source: s.groups for s in monitored(model, future) if s.groups is not None}
    groups = {}
    for total, parts in summed(list(fitted), model.species).items():
        own = [fitted[part] for part in parts]
        low, high = max(each[0] for each in own), min(each[-1] for each in own)
        groups[total] = own[0][(own[0] >= low) & (own[0] <= max(low, high))]
    if assessment is not None:
        design = Design(assessment)
        for key in continuing_series(assessment):
            if key[0] != "index":
                groups[Source(*table_key(assessment, key))] = design.groups[key[1]]
    return groups


def assessment_faults(model: Any, future: Future, assessment: Model) -> Iterator[tuple[str, str]]:
    """(cause, cure) for each reason why the assessment cannot be refitted to this model's data."""
    if not isinstance(model, Model):
        yield f"{model.name} simulates no data for a refit", 'Use estimator = "shortcut"'
        return
    if len(assessment.species) > 1 and set(assessment.species) != set(model.species):
        yield f"its species are not those of {model.name}", "Use the same, or pool them into one"
        return
    for s, species in enumerate(model.species):
        own = species if len(assessment.species) > 1 else assessment.species[0]
        takers = fleet_names(assessment, tuple(assessment.specification.fleet_curves(own)))
        for f, names in enumerate(fleet_names(model, tuple(model.specification.fleets))):
            recent = model.catch[-future.implementation.recent_years :, s, f].any()
            if recent and not any(set(names) <= set(each) for each in takers):
                cause = f"no fleet of it takes the catch of '{', '.join(names)}' in {model.name}"
                yield cause, "Name that fleet under `includes`"
    groups = wanted_groups(model, future, assessment)
    for each in monitored(model, future):
        wanted = groups.get(each.source, groups.get(each.source.combined()))
        if wanted is None or each.groups is None:
            continue
        seen = model.specification.series_curves(model.specification.compositions[each.name])
        oldest = min(model.specification.species[name].plus_age for name in seen)
        possible = each.groups if each.source.kind == "lengths" else np.arange(oldest + 1)
        if not np.isin(wanted, possible).all():
            cause = f"its groups for '{each.source.series}' are finer than {model.name} can give"
            yield cause, "Pool them further with minus and plus"


def history_of(model: Any, survey: str | None) -> History:
    """Enough of a model's history to check a procedure against it, without a fit."""
    return History(
        int(model.years[-1]), np.ones((1, 1, 1)), indices=real_indices(model), survey=survey
    )
