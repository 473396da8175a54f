"""A production model as the truth."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import continuing_series, table_key
from mse.io.errors import suggest
from mse.io.specifications import Idle
from mse.operating.conditions import past_rows
from mse.operating.population import Population
from mse.operating.series import Monitored, Source
from mse.operating.sources.base import FutureFault, ModelSource
from mse.operating.specification import Future


class ProductionSource(ModelSource):
    model: Model
    code = ("assessment/mcmc",)

    def draw(self, future: Future) -> Population:
        from mse.operating.sources.aspm_draws import condition_aspm

        series = self.monitored(future)
        return condition_aspm(self.model, future, series, fits_curve=self.fits_curve(future))

    def monitored(self, future: Future) -> list[Monitored]:
        named = future.observation.continuing
        recent = continuing_series(self.model)
        found = {}
        for key, each in self._fitted.items():
            if key in recent if named is None else {each.name, each.source.series} & set(named):
                found[each.source] = each
        return sorted(found.values(), key=lambda each: each.source)

    @cached_property
    def _fitted(self) -> dict[Key, Monitored]:
        """Every series in the fit. Of two that share a source, the one that ends later is last."""
        design = Design(self.model)
        keys = sorted(design.spans, key=lambda key: design.spans[key].stop)
        return {key: self._series(design, key) for key in keys}

    def _series(self, design: Design, key: Key) -> Monitored:
        (part, name), specification = key, self.model.specification
        source = Source(*table_key(self.model, key))
        series = (specification.indices if part == "index" else specification.compositions)[name]
        fleet = list(specification.fleets).index(series.fleet) if series.fleet else None
        in_fishery = series.fleet and series.timing == "middle"
        if part == "index":
            slip = in_fishery and specification.slips.unselective_depletion
            years = tuple(sorted(self.model.index_rows(name).index.tolist()))
            return Monitored(name, source, fleet, "unselective" if slip else series.timing, years)
        rows = self.model.composition_rows(name)
        timing = "before-catch" if in_fishery else series.timing
        years = tuple(rows.years.tolist())
        size = float(np.mean(rows.sample_size[-5:]))
        likelihood = specification.compositions[name].likelihood
        return Monitored(name, source, fleet, timing, years, design.groups[name], likelihood, size)

    def index_keys(self) -> list[tuple[str, str]]:
        table = self.model.tables["indices"]
        return list(dict.fromkeys(zip(table["series"], table["species"], strict=True)))

    def ages(self, species: str | None = None) -> tuple[int, int]:
        every = self.model.specification.species.items()
        return 0, min(each.plus_age for name, each in every if species in (None, name))

    def fleets(self) -> dict[str, tuple[str, ...]]:
        fleets = self.model.specification.fleets
        return {name: tuple(fleet.includes or [name]) for name, fleet in fleets.items()}

    def shared_out(self, sources: list[Source]) -> dict[Source, list[Source]]:
        found = {}
        for source in sources if len(self.model.species) == 1 else ():
            names = {species for series, species in self.index_keys() if series == source.series}
            parts = sorted(names - {COMBINED, *self.model.species})
            if source.kind == "index" and len(parts) == 2:
                found[source] = [source._replace(species=name) for name in parts]
        return found

    def fits_curve(self, future: Future) -> bool:
        return future.recruitment.curve is not True

    def year_classes(self) -> dict[str, np.ndarray]:
        years = self.model.years
        found = {}
        for name, species in self.model.specification.species.items():
            first, last = species.recruitment.years if species.recruitment else (0, -1)
            found[name] = years[(years >= first) & (years <= last)]
        return found

    @cached_property
    def _masses(self) -> list[np.ndarray]:
        """Kept, since `idle` is asked once for every combination of factors."""
        given = map(self.model.masses, self.model.species)
        return [each for each in given if each is not None]

    def idle(self, future: Future) -> Iterator[Idle]:
        yield from future.implementation.if_changed(
            "tac_on", "it has no discards", "implementation."
        )
        model, specification = self.model, self.model.specification
        rows = past_rows(model.years, future.biology_years)
        if all((each[:, rows] == each[:, -1:]).all() for each in self._masses):
            yield from future.if_changed("biology_years", "those years have the last's biology")
        first = (future.selectivity_years or model.years[-1:])[0]
        curves = {c for name in model.species for c in specification.fleet_curves(name).values()}
        periods = [specification.selectivity[curve].periods for curve in curves]
        if all(len(own or ()) < 2 or min(own[-1][0], model.years[-1]) <= first for own in periods):
            why = "those years have the last's selectivity"
            yield from future.if_changed("selectivity_years", why)
        if not future.survival_sd:
            yield from future.start.if_changed("rebuild", "survival has no noise", "start.")
        if not self.fits_curve(future):
            why = "the curve is the model's own"
            yield from future.recruitment.if_changed("curve_years", why, "recruitment.")

    def faults(self, future: Future) -> Iterator[FutureFault]:
        model = self.model
        specification, keys = model.specification, ("observation", "continuing")
        if future.survival_sd == "drawn":
            cause = f"{model.name} is a production model, which fits no noise in survival"
            yield ("survival_sd",), cause, "Give a number"
        used = {**specification.used_indices, **specification.used_compositions}
        known = {*used, *(each.series for each in used.values() if each.series)}
        for name in future.observation.continuing or ():
            if name not in known:
                yield keys, f"{model.name} fits no series '{name}'", suggest(name, sorted(known))
        for each in self.monitored(future):
            if each.source.kind == "index" and specification.indices[each.name].zones:
                cause = f"the two-zone CPUE '{each.name}' cannot be simulated"
                yield keys, cause, "List the other series that go on"
        if not model.catch[-future.implementation.recent_years :].any():
            cause = "nothing was caught in these years, so a TAC cannot be shared among the fleets"
            yield ("implementation", "recent_years"), cause, "Give more years"
        if span := future.recruitment.years:
            for name, species in specification.species.items():
                first, last = species.recruitment.years if species.recruitment else (0, -1)
                if span[1] < first or span[0] > last:
                    cause = f"{model.name} estimates no recruitment of {name} in these years"
                    yield ("recruitment", "years"), cause, "Choose years that have deviations"
