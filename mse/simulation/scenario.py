"""An operating model made ready for the loop: all that a worker needs, whatever the procedure."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.assessment.forecast import Estimate
from mse.management.archive import History
from mse.management.rules.base import Procedure
from mse.operating.population import Population
from mse.operating.series import Source
from mse.operating.specification import Shortcut
from mse.operating.world import World, Worlds
from mse.simulation.economics import Economics
from mse.simulation.error_paths import ErrorPaths
from mse.simulation.specification import Lags
from mse.simulation.streams import Streams, assigned_draws


@dataclass(frozen=True)
class Scenario:
    """The first of `worlds` is without factors. With factors, `which` has each replicate's.

    `real` is today's estimate.
    """

    worlds: tuple[World, ...]
    history: History
    lags: Lags
    which: np.ndarray | None = None
    real: Estimate | None = None
    starts: dict[type, Any] = field(default_factory=dict)  # what each estimator has prepared
    calibrations: dict[str, ErrorPaths] = field(default_factory=dict)  # by procedure, as JSON
    others: dict[str | None, "Scenario"] = field(default_factory=dict)  # by named assessment
    warnings: tuple[str, ...] = ()
    economics: Economics | None = None
    cpue_indices: tuple[Source, ...] = ()  # those that sum to the CPUE which the economics name

    @property
    def population(self) -> Population:
        return self.worlds[0].population

    @property
    def converged(self) -> bool:
        """Whether every fit that is used did, and the assessment's."""
        used = [0] if self.which is None else np.unique(self.which)
        fits = all(self.worlds[at].population.converged for at in used)
        real = [each.real for each in (self, *self.others.values()) if each.real]
        return fits and all(bool(each.converged) for each in real)

    def worlds_of(self, seed: int, replicates: range) -> Worlds:
        which = np.zeros(len(replicates), int) if self.which is None else self.which[replicates]
        sizes = np.array([world.population.size for world in self.worlds])[which]
        drawn = 0 * which
        for size in np.unique(sizes):
            drawn = np.where(sizes == size, assigned_draws(seed, replicates, size), drawn)
        return Worlds(self.worlds, which, drawn, Streams(seed, replicates))

    def under(self, procedure: Procedure) -> "Scenario":
        """With the assessment that it names."""
        other = self.others.get(procedure.assessment)
        return self if other is None else replace(other, calibrations=self.calibrations)

    def calibration_for(self, procedure: Procedure) -> ErrorPaths | None:
        """A tuning's candidates have that of the procedure that is tuned, which is the only one."""
        first = next(iter(self.calibrations.values()), None)
        return self.calibrations.get(procedure.model_dump_json(), first)

    def with_shortcut(self, settings: Shortcut) -> "Scenario":
        futures = [world.future.model_copy(update={"shortcut": settings}) for world in self.worlds]
        pairs = zip(self.worlds, futures, strict=True)
        return replace(self, worlds=tuple(replace(world, future=own) for world, own in pairs))

    def summary(self) -> dict[str, object]:
        """Of the world without factors."""
        world, future = self.worlds[0], self.worlds[0].future
        shortcut = future.shortcut.model_dump(exclude_defaults=True)
        changes = {k: v.model_dump(exclude_defaults=True) for k, v in future.changes.items()}
        stated = {"survival_sd", "biology_years", "selectivity_years", "start", "neighbours"}
        return {
            "method": future.conditioning,
            **world.population.diagnostics,
            **future.model_dump(mode="json", include=stated, exclude_defaults=True),
            "recruitment": world.recruitment.summary(world.population),
            "index errors": world.monitoring.summary(),
            "observation": future.observation.model_dump(exclude_defaults=True),
            "implementation": future.implementation.model_dump(exclude_defaults=True),
            "shortcut": "calibrated" if self.calibrations else shortcut,
            "changes": changes,
        }
