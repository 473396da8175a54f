"""From a model and its future to a population of draws, through the cache."""

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel
from mse.io.cache import Arrays, cached, code_version, digest
from mse.operating.population import Population
from mse.operating.specification import Future

_CODE = ("assessment/aspm", "assessment/optimiser.py", "assessment/mcmc.py", "operating/aspm.py")
_CODE += ("assessment/reference_points.py", "operating/delta.py", "operating/population.py")
_CODE += ("operating/series.py",)


def condition(model: AnyModel, future: Future) -> Population:
    """Fit the model and draw from the fit. The draws do not depend on the experiment's seed."""

    def compute() -> Arrays:
        from mse.operating.aspm import condition_aspm  # loads JAX

        assert isinstance(model, Model)
        return condition_aspm(model, future).to_arrays()

    settings = [future.conditioning, future.draws, future.observation.continuing]
    settings.append(future.implementation.recent_years)
    key = digest(model.to_json(), repr(settings), code_version(*_CODE))
    return Population.from_arrays(cached("populations", key, compute))
