"""What models of every kind have: a specification and its tables."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from mse.assessment.aspm import specification as aspm
from mse.assessment.state_space import specification as state_space

Specification = TypeVar("Specification", aspm.Specification, state_space.Specification)


@dataclass(frozen=True, eq=False)
class BaseModel(Generic[Specification]):
    name: str
    specification: Specification
    tables: dict[str, pd.DataFrame]
    hashes: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> np.ndarray:
        first, last = self.specification.years or (0, -1)
        return np.arange(first, last + 1)

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self.specification.species)

    @property
    def species_labels(self) -> dict[str, str]:
        return {name: each.label or name for name, each in self.specification.species.items()}

    def _json_tables(self) -> dict[str, dict]:
        return {
            kind: {name: table[name].to_numpy(object, na_value=None).tolist() for name in table}
            for kind, table in self.tables.items()
        }


def own_rows(rows: pd.DataFrame, species: str, *, alone: bool) -> pd.DataFrame:
    """A species' rows. If it has none and is `alone`, those that name no species."""
    if "species" not in rows:
        return rows
    own = rows[rows["species"] == species]
    return rows[rows["species"] == aspm.COMBINED] if own.empty and alone else own
