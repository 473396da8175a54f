"""What the closed loop asks of an assessment's tables."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import RECENT_YEARS
from mse.assessment.tabled.checks import FEWEST_OBSERVATIONS
from mse.assessment.tabled.model import TabledModel
from mse.io.errors import suggest
from mse.io.specifications import Idle
from mse.operating.population import Population
from mse.operating.series import Monitored, Source
from mse.operating.sources.base import FutureFault, ModelSource, few_year_classes
from mse.operating.sources.tabled.draws import condition_tabled, informed_years
from mse.operating.sources.tabled.sample import Sample
from mse.operating.sources.tabled.survival import survival_of
from mse.operating.specification import Future


class TabledSource(ModelSource):
    model: TabledModel
    code = ("assessment/tabled",)
    drawn_by = ModelSource.drawn_by | {"survival_sd": True}

    def draw(self, future: Future) -> Population:
        series = self.monitored(future)
        fitted = self.fits_curve(future)
        return condition_tabled(self.model, future, series, fit_curve=fitted)

    def fits_curve(self, future: Future) -> bool:
        wanted = future.recruitment
        own = self.model.specification.recruitment.curve and wanted.curve is True
        return not own or wanted.curve_years is not None

    def ssb_unit(self) -> str:
        return self.model.ssb_unit

    def _able(self) -> list[str]:
        """The indices that could go on."""
        rows = {name: self.model.series_rows(name, COMBINED) for name in self.model.tables.indices}
        return sorted(name for name, own in rows.items() if len(own) >= FEWEST_OBSERVATIONS)

    def monitored(self, future: Future) -> list[Monitored]:
        model = self.model
        named = future.observation.continuing
        found = []
        for name in self._able():
            series = model.specification.indices[name]
            years = tuple(model.series_rows(name, COMBINED).index.tolist())
            if years[-1] > model.years[-1] - RECENT_YEARS if named is None else name in named:
                fleet = model.tables.fleets.index(series.fleet) if series.fleet else None
                source = Source("index", name, COMBINED)
                found.append(Monitored(f"{name}/{COMBINED}", source, fleet, series.timing, years))
        return found

    def index_keys(self) -> list[tuple[str, str]]:
        return [(name, self.model.species[0]) for name in self.model.tables.indices]

    def ages(self, species: str | None = None) -> tuple[int, int]:
        return int(self.model.tables.ages[0]), int(self.model.tables.ages[-1])

    def fleets(self) -> dict[str, tuple[str, ...]]:
        return {name: (name,) for name in self.model.tables.fleets}

    def year_classes(self) -> dict[str, np.ndarray]:
        return {self.model.species[0]: self.model.years[informed_years(self.model.tables)]}

    def _landing_nothing(self) -> Iterator[str]:
        """The fleets of the TAC that kill fish in the last year or the future, and land none."""
        tables = self.model.tables
        both = tables.yearly.at([tables.history.stop - 1]), tables.future
        for at, (name, fleet) in enumerate(tables.settings.fleets.items()):
            fished = [own for own in both if own and own.f[0, at].any()]
            landed = [(own.f * own.landed_share * own.landed_mass)[0, at].any() for own in fished]
            if not fleet.bycatch and not all(landed):
                yield name

    def faults(self, future: Future) -> Iterator[FutureFault]:
        model, recruitment = self.model, future.recruitment
        if future.conditioning == "mcmc":
            cause = f"{model.name} is a finished assessment, so nothing can be sampled here"
            yield ("conditioning",), cause, "Remove this key, and its own draws are used"
        for name in future.observation.continuing or ():
            if name not in self._able():
                cause = f"{model.name} has no index '{name}' that can go on"
                yield ("observation", "continuing"), cause, suggest(name, self._able())
        own = model.specification.recruitment.curve
        if recruitment.curve is True and recruitment.curve_years and own:
            cause = f"the {own} curve of {model.name} is given, and is not fitted to any years"
            yield ("recruitment", "curve_years"), cause, "Name a `curve` to fit in its place"
        sharing = [not each.bycatch for each in model.specification.fleets.values()]
        if not model.catch[-future.implementation.recent_years :, 0, sharing].any():
            cause = "nothing was caught in those years, so a TAC cannot be shared as it was"
            yield ("implementation", "recent_years"), cause, "Give more years"
        if future.implementation.tac_on == "landed":
            for name in self._landing_nothing():
                cause = f"the fleet '{name}' lands nothing, so such a TAC cannot hold it"
                cure = f'Use "dead", or give it a fixed F with fleets.{name}.bycatch = true'
                yield ("implementation", "tac_on"), cause, cure
        if self.fits_curve(future) or recruitment.years:
            yield from few_year_classes(self.year_classes(), "years", recruitment.years)

    def idle(self, future: Future) -> Iterator[Idle]:
        tables, why = self.model.tables, "the assessment is not fitted here"
        yield from future.if_changed("max_gradients largest_log_sd", why)
        yield from future.recruitment.if_changed("informed young_classes", why, "recruitment.")
        if not tables.discards:
            why = "all the dead fish are landed"
            yield from future.implementation.if_changed("tac_on", why, "implementation.")
        if not tables.drawn.count:
            yield from future.if_changed("draws", "the tables have none")
        if not survival_of(Sample(tables, 0)).sd:
            why = "the tables' numbers follow from their survival"
            if future.survival_sd == "drawn":
                yield "survival_sd", why
            if not isinstance(future.survival_sd, float):
                yield from future.start.if_changed("rebuild", why, "start.")
