"""The kinds of model that a procedure can refit, each behind `Assessor`."""

from functools import lru_cache

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.tabled.model import TabledModel
from mse.simulation.assessors.base import Assessor
from mse.simulation.assessors.production import ProductionAssessor
from mse.simulation.assessors.state_space import StateSpaceAssessor
from mse.simulation.assessors.tabled import TabledAssessor

_ASSESSORS: dict[type, type[Assessor]] = {
    Model: ProductionAssessor,
    StateSpaceModel: StateSpaceAssessor,
    TabledModel: TabledAssessor,
}


@lru_cache(maxsize=64)
def assessor_of(model: AnyModel) -> Assessor:
    return _ASSESSORS[type(model)](model)
