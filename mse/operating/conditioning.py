"""From a model and its future to a population of draws, through the cache."""

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel
from mse.io.cache import Arrays, cached, code_version, digest
from mse.operating.population import Population
from mse.operating.specification import Future

# The code on which the draws depend.
_SHARED = (
    "assessment/jax_setup.py",
    "assessment/optimiser.py",
    "assessment/reference_points.py",
    "operating/population.py",
    "operating/series.py",
)
_ASPM = ("assessment/aspm", "assessment/mcmc.py", "operating/aspm.py", "operating/delta.py")
_STATE_SPACE = (
    "assessment/state_space",
    "assessment/laplace.py",
    "assessment/marginal.py",
    "operating/state_space.py",
    "operating/recruitment.py",
)


def condition(model: AnyModel, future: Future) -> Population:
    """Fit the model and draw from the fit. The draws do not depend on the experiment's seed."""

    def compute() -> Arrays:  # either import loads JAX
        if isinstance(model, Model):
            from mse.operating.aspm import condition_aspm

            return condition_aspm(model, future).to_arrays()
        from mse.operating.state_space import condition_state_space

        return condition_state_space(model, future).to_arrays()

    settings: list[object] = [future.conditioning, future.draws, future.observation.continuing]
    settings.append(future.implementation.recent_years)
    if not isinstance(model, Model):
        settings += [future.recruitment.curve, future.recruitment.years, sorted(future.limits)]
    code = code_version(*_SHARED, *(_ASPM if isinstance(model, Model) else _STATE_SPACE))
    key = digest(model.to_json(), repr(settings), code)
    return Population.from_arrays(cached("populations", key, compute))
