"""A state-space model as the truth."""

from collections.abc import Iterator

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import RECENT_YEARS
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.errors import suggest
from mse.operating.population import Population
from mse.operating.series import Monitored, Source
from mse.operating.sources.base import FutureFault, ModelSource
from mse.operating.specification import Future

_FEWEST_YEAR_CLASSES = 3


class StateSpaceSource(ModelSource):
    model: StateSpaceModel
    code = ("assessment/state_space", "assessment/laplace.py", "assessment/marginal.py")
    drawn_by = ModelSource.drawn_by | {"recruitment": {"curve", "years"}, "limits": True}

    def draw(self, future: Future) -> Population:
        from mse.operating.sources.state_space_draws import condition_state_space

        return condition_state_space(self.model, future, self.monitored(future))

    def monitored(self, future: Future) -> list[Monitored]:
        """Each survey goes on as one index, its total biomass."""
        model, named, found = self.model, future.observation.continuing, []
        for name, species in self.index_keys():
            stock, label = model.stocks[species], species if len(model.species) > 1 else COMBINED
            years = tuple(model.series_rows(name, species).index.tolist())
            if years[-1] > model.years[-1] - RECENT_YEARS if named is None else name in named:
                at_age = stock.series[name].kind == "survey"
                timing = (stock.settings.surveys[name].timing or 0.0) if at_age else 0.0
                source = Source("index", name, label)
                found.append(Monitored(f"{name}/{label}", source, None, timing, years))
        return sorted(found, key=lambda each: each.source)

    def index_keys(self) -> list[tuple[str, str]]:
        return [(name, key) for key, stock in self.model.stocks.items() for name in stock.surveys]

    def ages(self) -> tuple[int, int]:
        ages = [stock.ages for stock in self.model.stocks.values()]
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
        first, last = future.recruitment.years or model.years[[0, -1]]
        for name, stock in model.stocks.items():
            if not future.recruitment.curve and name not in future.limits:
                cause = f"without a recruitment curve, B_MSY and K cannot give '{name}' a limit"
                cure = f"Give one in thousand tonnes of SSB, as limits.{name} under [future]"
                yield ("limits",), cause, cure
            years = stock.years[stock.informed]
            if ((years >= first) & (years <= last)).sum() < _FEWEST_YEAR_CLASSES:
                cause = (
                    f"the data tell of fewer than {_FEWEST_YEAR_CLASSES} year classes of '{name}'"
                )
                enough = years.size >= _FEWEST_YEAR_CLASSES
                cure = (
                    f"Choose years from {years[0]} to {years[-1]}" if enough else "Fit more years"
                )
                yield ("recruitment", "years"), cause, cure
