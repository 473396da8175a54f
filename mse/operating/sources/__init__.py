"""The kinds of model that can be the truth, each behind `ModelSource`."""

from functools import lru_cache

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.tabled.model import TabledModel
from mse.operating.sources.aspm import ProductionSource
from mse.operating.sources.base import ModelSource
from mse.operating.sources.state_space import StateSpaceSource
from mse.operating.sources.tabled.source import TabledSource

_SOURCES: dict[type, type[ModelSource]] = {
    Model: ProductionSource,
    StateSpaceModel: StateSpaceSource,
    TabledModel: TabledSource,
}


@lru_cache(maxsize=1024)
def source_of(model: AnyModel) -> ModelSource:
    return _SOURCES[type(model)](model)
