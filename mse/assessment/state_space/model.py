"""A state-space specification together with its data."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse.assessment.base_model import BaseModel
from mse.assessment.state_space.specification import KIND, Specification
from mse.assessment.state_space.stock import Stock, stock_of
from mse.assessment.state_space.unused import unused_parts
from mse.io.lowestoft import CATCH


@dataclass(frozen=True, eq=False)
class StateSpaceModel(BaseModel[Specification]):
    """A model that is ready to fit.

    Its specification has `years`, and each species' settings in full. Its tables are `numbers`,
    `indices` and `biology`, with every row under the name of one of its species.
    """

    @cached_property
    def stocks(self) -> dict[str, Stock]:
        """Each species' data as arrays."""
        return {
            name: stock_of(
                settings,
                self.years,
                {kind: rows[rows["species"] == name] for kind, rows in self.tables.items()},
            )
            for name, settings in self.specification.species.items()
        }

    @cached_property
    def unused(self) -> tuple[str, ...]:
        """Warnings of the data outside the model's years, and of settings that have no effect."""
        return tuple(dict.fromkeys(unused_parts(self.stocks, self.tables, self.years)))

    def series_rows(self, series: str, species: str) -> pd.DataFrame:
        """A survey's total biomass by year, as `value` and `cv`: of one species, or else of all."""
        own = [self.stocks[species]] if species in self.stocks else list(self.stocks.values())
        if not all(series in stock.series for stock in own):
            return pd.DataFrame(columns=["value", "cv"], dtype=float)
        values = np.array([stock.survey_biomass(series) for stock in own])
        cvs = np.array([[stock.settings.surveys[series].cv] for stock in own])
        total = values.sum(axis=0)
        cv = np.sqrt(((values * cvs) ** 2).sum(axis=0)) / total
        return pd.DataFrame({"value": total, "cv": cv}, self.years).dropna()

    def peeled(self, years: int) -> "StateSpaceModel":
        """The model as it stood some years ago: catches that end before the surveys still do."""
        numbers = self.tables["numbers"]
        span = (int(self.years[0]), int(self.years[-1]) - years)
        caught = (numbers["series"] == CATCH) & (numbers["year"] <= self.years[-1])
        late = caught & (numbers["year"] > numbers.loc[caught, "year"].max() - years)
        return replace(
            self,
            specification=self.specification.model_copy(update={"years": span}),
            tables=self.tables | {"numbers": numbers[~late]},
        )

    def to_json(self) -> str:
        """The specification and its data, from which `from_json` rebuilds the model."""
        kept = {"model", "title", "years", "species"}
        settings = self.specification.model_dump(mode="json", include=kept, exclude_none=True)
        return json.dumps({"model": KIND, "specification": settings, "tables": self._json_tables()})

    @classmethod
    def from_json(cls, text: str, name: str = "model") -> "StateSpaceModel":
        stored = json.loads(text)
        tables = {}
        for kind, columns in stored["tables"].items():
            measured = set(columns) - {"series", "species", "year", "age"}
            tables[kind] = pd.DataFrame(columns).astype(dict.fromkeys(measured, float))
        return cls(name, Specification.model_validate(stored["specification"]), tables)
