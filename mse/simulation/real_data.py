"""An operating model's real data, as the manager holds them, and their fit to an assessment."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mse.assessment.aspm.design import Design, pool
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import continuing_series, table_key
from mse.assessment.models import AnyModel
from mse.management.archive import Composition, CompositionKey, Index
from mse.operating.monitoring import Monitoring
from mse.operating.series import Source, summed
from mse.operating.sources import source_of
from mse.operating.specification import Future

_design = lru_cache(maxsize=8)(Design)


@lru_cache(maxsize=64)
def real_indices(model: AnyModel) -> dict[tuple[str, str], Index]:
    """Every series in a model's table of indices, by species and combined. Read it only."""
    pairs = source_of(model).index_keys()
    found = {}
    for series, species in [*pairs, *((series, COMBINED) for series, _ in pairs)]:
        label = COMBINED if model.species == (species,) else species
        rows = model.series_rows(series, species).sort_index()
        if len(rows) and (series, label) not in found:
            values, cvs = (rows[[column]].to_numpy(float) for column in ("value", "cv"))
            found[series, label] = Index(rows.index.to_numpy(int), values, cvs)
    return found


def real_compositions(model: AnyModel, plan: Monitoring) -> dict[CompositionKey, Composition]:
    """The compositions that go on, in their simulated groups. A sum of species has no real rows."""
    found: dict[CompositionKey, Composition] = {}
    if not isinstance(model, Model):
        return found
    for each in plan.compositions.values():
        years, classes, proportions, sizes = model.composition_rows(each.series.name)
        pooled = pool(proportions[..., None], classes, each.groups)
        found[each.series.source] = Composition(years, each.groups, pooled, sizes)
    for total, parts in plan.sums.items():
        if total.kind != "index":
            years, groups, proportions, sizes = found[parts[0]]
            found[total] = Composition(years[:0], groups, proportions[:0], sizes[:0])
    return found


def wanted_groups(
    model: AnyModel, future: Future, assessment: Model | None
) -> dict[Source, np.ndarray]:
    """The groups in which to simulate compositions, where they differ from the fitted ones.

    They are the assessment's; and otherwise, for species that are summed, those that all share.
    """
    fitted = {
        s.source: s.groups for s in source_of(model).monitored(future) if s.groups is not None
    }
    groups = {}
    for total, parts in summed(list(fitted), model.species).items():
        own = [fitted[part] for part in parts]
        low = max(each[0] for each in own)
        high = min(each[-1] for each in own)
        groups[total] = own[0][(own[0] >= low) & (own[0] <= max(low, high))]
    if assessment is not None:
        design = _design(assessment)
        # Of two with one source, that with recent data comes last, and stands.
        for key in sorted(design.spans, key=lambda key: design.spans[key].stop):
            source = Source(*table_key(assessment, key))
            if key[0] != "index" and (key in continuing_series(assessment) or source in fitted):
                groups[source] = design.groups[key[1]]
    return groups


def assessment_faults(model: Model, future: Future, assessment: Model) -> Iterator[tuple[str, str]]:
    """(cause, cure) for each reason why the assessment cannot be refitted to this model's data."""
    if len(assessment.species) > 1 and set(assessment.species) != set(model.species):
        yield f"its species are not those of {model.name}", "Use the same, or pool them into one"
        return
    for s, species in enumerate(model.species):
        own = species if len(assessment.species) > 1 else assessment.species[0]
        fleets = source_of(assessment).fleets()
        takers = [fleets[name] for name in assessment.specification.fleet_curves(own)]
        for f, names in enumerate(source_of(model).fleets().values()):
            recent = model.catch[-future.implementation.recent_years :, s, f].any()
            if recent and not any(set(names) <= set(each) for each in takers):
                cause = f"no fleet of it takes the catch of '{', '.join(names)}' in {model.name}"
                yield cause, "Name that fleet under `includes`"
    groups = wanted_groups(model, future, assessment)
    for each in source_of(model).monitored(future):
        wanted = groups.get(each.source, groups.get(each.source.combined()))
        if wanted is None or each.groups is None:
            continue
        seen = model.specification.series_curves(model.specification.compositions[each.name])
        oldest = min(model.specification.species[name].plus_age for name in seen)
        possible = each.groups if each.source.kind == "lengths" else np.arange(oldest + 1)
        if not np.isin(wanted, possible).all():
            cause = f"its groups for '{each.source.series}' are finer than {model.name} can give"
            yield cause, "Pool them further with minus and plus"
