"""A state-space model as the assessment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np

from mse.assessment.estimator import RECENT_YEARS
from mse.assessment.forecast import Estimate
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.errors import refuse
from mse.io.specifications import Fault
from mse.management.archive import Archive
from mse.management.rules.base import Procedure
from mse.management.state_space.keys import ForecastKeys
from mse.operating.at_age.continuing import continuing, recent_series
from mse.operating.monitoring import Monitoring, monitoring
from mse.operating.population import Population
from mse.operating.series import lag_key
from mse.operating.sources import source_of
from mse.simulation.assessors.base import Assessor, Reassessing
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.real_data import wanted_groups
from mse.simulation.scenario import Scenario

if TYPE_CHECKING:
    from mse.assessment.state_space.fitting import Fitted

_SECONDS_A_CELL = 1.5e-6  # measured, for each year and pair of ages


@lru_cache(maxsize=16)
def _fits(model: StateSpaceModel, year: int) -> dict[str, "Fitted"]:
    """Of the real data, carried on to that year if they end before it."""
    from mse.assessment.state_space.fitting import fitted_species
    from mse.assessment.state_space.outputs import verdict_of

    longer = model.specification.model_copy(update={"years": (int(model.years[0]), year)})
    fits = fitted_species(replace(model, specification=longer))
    for each in fits.values():
        if not np.isfinite(each.mode.states).all():
            raise refuse(model.name, "", verdict_of(each), "Mend the model with `mse fit`")
    return fits


def _keys(procedure: Procedure | None) -> ForecastKeys:
    return (procedure.forecast if procedure else None) or ForecastKeys()


class StateSpaceAssessor(Assessor):
    model: StateSpaceModel
    most_years_behind = RECENT_YEARS
    leads_shortcut = False

    def real_estimate(self, procedure: Procedure | None, year: int, tac: float) -> Estimate:
        from mse.management.state_space.reassessment import real_estimate

        return real_estimate(_fits(self.model, year), _keys(procedure), tac)

    def real_catch(self) -> np.ndarray:
        from mse.assessment.state_space.outputs import scaled_catch, yearly_quantities

        catches = []
        for each in _fits(self.model, int(self.model.years[-1])).values():
            recorded = scaled_catch(each)
            fitted = yearly_quantities(each, each.mode.states)
            catches.append(np.where(np.isnan(recorded), fitted["fitted_catch"], recorded))
        return np.array(catches).T[..., None]

    def cautions(self, procedure: Procedure, *, tac_given: bool) -> list[str]:
        said = [
            "A state-space model has no B_MSY of its own. This one is for recruitment of steepness "
            f"{_keys(procedure).steepness:g}, which forecast.steepness sets."
        ]
        if not tac_given and any(np.isnan(each.catch[-1]) for each in self.model.stocks.values()):
            said.append(
                f"There are no catch data for {self.model.years[-1]}, so the fit's "
                f"{self.real_catch()[-1].sum():.3g} thousand tonnes stands for that year's TAC. "
                "Give the agreed one with --last-tac."
            )
        return said

    def first_estimate(self, scenario: Scenario, start: object, procedure: Procedure) -> Estimate:
        from mse.management.state_space.reassessment import RealFits, real_estimate

        tac = scenario.history.catch[-1].sum()
        return real_estimate(cast(RealFits, start).fits, _keys(procedure), tac)

    def monitoring(self, truth: OperatingModel, population: Population) -> Monitoring:
        from mse.operating.at_age.planning import counted

        source, future = truth.source, truth.future
        plan = monitoring(source, future, population, wanted_groups(truth.model, future, None))
        fits = _fits(self.model, int(population.years[-1]))
        series = counted(source, future, population, self.model, fits)
        return replace(plan, counts={each.series.source: each for each in series})

    def prepare(self, experiment: Experiment, truth: OperatingModel) -> object:
        from mse.management.state_space.reassessment import RealFits

        fits = _fits(self.model, experiment.start_year)
        return RealFits(self.model, fits, experiment.settings.years - 1)

    def reassessment(
        self, start: object, procedure: Procedure, archive: Archive, peers: Sequence[Reassessing]
    ) -> Reassessing:
        from mse.management.state_space.reassessment import RealFits, StateSpaceReassessment

        return StateSpaceReassessment(cast(RealFits, start), archive, _keys(procedure))

    def seconds(self, extra_years: int) -> float:
        pairs = sum(stock.ages.size**2 for stock in self.model.stocks.values())
        return _SECONDS_A_CELL * (self.model.years.size + extra_years / 2) * pairs

    def faults(self, truth: OperatingModel) -> Iterator[Fault]:
        model, name = self.model, truth.model.name
        if len(model.species) > 1 and set(model.species) != set(truth.model.species):
            cause = f"its species are not those of {name}"
            yield "assessment", cause, "Use the same, or pool them into one"
            return
        if len({stock.ages[0] for stock in model.stocks.values()}) > 1:
            cause = "its species recruit at different ages"
            yield "assessment", cause, "Begin their `ages` at the same age"
        for species, stock in model.stocks.items():
            youngest, oldest = source_of(truth.model).ages(
                species if len(model.stocks) > 1 else None
            )
            if stock.ages[0] < youngest or stock.ages[-1] > oldest:
                cause = f"it has ages {stock.ages[0]} to {stock.ages[-1]}, which {name} cannot give"
                yield "assessment", cause, f"Keep its `ages` within [{youngest}, {oldest}]"

    def warnings(self, experiment: Experiment, truth: OperatingModel) -> Iterator[str]:
        going_on = {each.name for each in continuing(truth.source, truth.future, self.model)}
        if ended := {each.name for each in recent_series(self.model)} - going_on:
            names = ", ".join(sorted(ended))
            yield f"It does not simulate {names}, so the assessment gets no more of that."
        yield (
            "A state-space assessment has no B_MSY of its own. The errors in its status include "
            "those of the B_MSY that `forecast` assumes, whether or not a rule uses it."
        )
        if (last := self.model.years[-1]) < experiment.start_year:
            yield (
                f"The data of the assessment {self.model.name} end in {last}. It crosses the years "
                f"to {experiment.start_year} without any, so its first estimates are poor."
            )

    def procedure_faults(self, procedure: Procedure) -> Iterator[Fault]:
        stocks = self.model.stocks.values()
        return iter(dict.fromkeys(each for s in stocks for each in _keys(procedure).faults(s)))

    def lag_keys(self, truth: OperatingModel) -> set[str]:
        series = continuing(truth.source, truth.future, self.model)
        return {lag_key(each.source, each.fleet is not None) for each in series}
