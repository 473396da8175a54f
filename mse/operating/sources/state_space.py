"""A state-space model as the truth."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import RECENT_YEARS
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.errors import suggest
from mse.io.specifications import Idle
from mse.operating.conditions import past_rows
from mse.operating.population import Population
from mse.operating.series import Monitored, Source
from mse.operating.sources.base import FutureFault, ModelSource, few_year_classes
from mse.operating.specification import Future


class StateSpaceSource(ModelSource):
    model: StateSpaceModel
    code = ("assessment/state_space", "assessment/laplace.py", "assessment/marginal.py")
    drawn_by = ModelSource.drawn_by | {"survival_sd": True}

    def draw(self, future: Future) -> Population:
        from mse.operating.sources.state_space_draws import condition_state_space

        return condition_state_space(self.model, future, self.monitored(future))

    def monitored(self, future: Future) -> list[Monitored]:
        """Each survey goes on as one index, its total biomass."""
        model, named, found = self.model, future.observation.continuing, []
        for name, species in self.index_keys():
            stock = model.stocks[species]
            label = species if len(model.species) > 1 else COMBINED
            years = tuple(model.series_rows(name, species).index.tolist())
            if years[-1] > model.years[-1] - RECENT_YEARS if named is None else name in named:
                source = Source("index", name, label)
                timing = stock.timing(name)
                found.append(Monitored(f"{name}/{label}", source, None, timing, years))
        return sorted(found, key=lambda each: each.source)

    def index_keys(self) -> list[tuple[str, str]]:
        return [(name, key) for key, stock in self.model.stocks.items() for name in stock.surveys]

    def ages(self, species: str | None = None) -> tuple[int, int]:
        ages = [stock.ages for name, stock in self.model.stocks.items() if species in (None, name)]
        return max(int(each[0]) for each in ages), min(int(each[-1]) for each in ages)

    def faults(self, future: Future) -> Iterator[FutureFault]:
        model = self.model
        if future.conditioning == "mcmc":
            cause = f"{model.name} is a state-space model, which has no MCMC"
            yield ("conditioning",), cause, 'Use "delta" or "point"'
        if len({stock.ages[0] for stock in model.stocks.values()}) > 1:
            cause = f"the species of {model.name} recruit at different ages"
            yield (), cause, "To project them together, begin their `ages` at the same age"
        known = sorted({name for stock in model.stocks.values() for name in stock.surveys})
        for name in future.observation.continuing or ():
            if name not in known:
                cause = f"{model.name} fits no survey '{name}'"
                yield ("observation", "continuing"), cause, suggest(name, known)
        cause = f"{model.name} has surveys and no CPUE, so this does nothing"
        for name, change in future.changes.items():
            if change.what == "cpue":
                yield ("changes", name), cause, "Remove it"
        if future.observation.hyperstability != 1:
            yield ("observation", "hyperstability"), cause, "Remove it"
        yield from few_year_classes(self.year_classes(), "years", future.recruitment.years)

    def idle(self, future: Future) -> Iterator[Idle]:
        yield from future.implementation.if_changed(
            "tac_on", "it has no discards", "implementation."
        )
        rows = past_rows(self.model.years, future.biology_years)
        tables = [each for stock in self.model.stocks.values() for each in stock.biology.values()]
        if all((each[rows] == each[-1]).all() for each in tables):
            yield from future.if_changed("biology_years", "those years have the last's biology")
        if (past_rows(self.model.years, future.selectivity_years) == rows[-1]).all():
            yield from future.if_changed("selectivity_years", "that is only the last year")

    def year_classes(self) -> dict[str, np.ndarray]:
        return {name: stock.years[stock.informed] for name, stock in self.model.stocks.items()}
