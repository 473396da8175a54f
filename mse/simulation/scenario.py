"""An operating model made ready for the loop: all that a worker needs, whatever the procedure."""

from dataclasses import dataclass, field, replace
from typing import Any

from mse.assessment.forecast import Estimate
from mse.management.archive import History
from mse.operating.monitoring import Monitoring
from mse.operating.population import Population, ReferencePoints
from mse.operating.recruitment import RecruitmentProcess
from mse.operating.specification import Future, Shortcut
from mse.simulation.specification import Lags


@dataclass(frozen=True)
class Scenario:
    """`points` holds each draw's reference points and `ssb_limit`; `real` is today's estimate."""

    population: Population
    future: Future
    points: ReferencePoints
    recruitment: RecruitmentProcess
    monitoring: Monitoring
    history: History
    lags: Lags
    real: Estimate | None = None
    starts: dict[type, Any] = field(default_factory=dict)  # what each estimator has prepared
    warnings: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the operating model's fit and the assessment's both did."""
        return self.population.converged and (self.real is None or bool(self.real.converged))

    def with_shortcut(self, settings: Shortcut) -> "Scenario":
        return replace(self, future=self.future.model_copy(update={"shortcut": settings}))

    def summary(self) -> dict[str, object]:
        return {
            "method": self.future.conditioning,
            **self.population.diagnostics,
            "recruitment": self.recruitment.summary(self.population),
            "index errors": self.monitoring.summary(),
            "shortcut": self.future.shortcut.model_dump(exclude_defaults=True),
            "changes": {
                k: v.model_dump(exclude_defaults=True) for k, v in self.future.changes.items()
            },
        }
