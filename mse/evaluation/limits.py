"""The limit on SSB of stored futures, had the experiment asked for another."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from mse.evaluation.futures import Reader
from mse.simulation.specification import Limit

VARIABLES = ("ssb_limit", "simulated_ssb_limit")


@dataclass(frozen=True)
class Limits:
    """The `limit`, and those `stated` as SSB by species, which take its place.

    `given` is the part of `stated` that was chosen after the run, and so is not in its arrays.
    """

    limit: Limit
    stated: dict[str, float]
    given: dict[str, float]

    @classmethod
    def of(cls, results: xr.Dataset) -> Self:
        """Those that the results' arrays hold."""
        specification = json.loads(results.attrs.get("specification", "{}"))
        limit = specification.get("settings", {}).get("limit", {})
        stated: dict[str, float] = {}
        for model in specification.get("operating_models", []):
            stated |= model["future"].get("limits", {})
        chosen = json.loads(results.attrs.get("choices", "{}"))
        return cls(Limit(**limit | chosen.get("limit", {})), stated | chosen.get("limits", {}), {})

    def changed(self, limit: Limit | None, given: dict[str, float]) -> Self:
        """With those keys of `limit` that were set."""
        keys = limit.model_dump(exclude_unset=True) if limit else {}
        return type(self)(self.limit.model_copy(update=keys), self.stated | given, given)

    def following(self, read: Reader) -> np.ndarray:
        """Whether each [model, replicate, species] has `limit`, and not one stated for it."""
        if self.limit.productivity == "simulated":
            return read("ssb_limit") == read("simulated_ssb_limit")
        usual = self.limit.fraction * read(self.limit.reference)
        return np.isclose(read("ssb_limit"), usual, rtol=1e-12, atol=0)

    def moved(self, read: Reader, variable: str, new: "Limits", species: list[str]) -> np.ndarray:
        """One of `VARIABLES` [model, replicate, species], under the `new` limits.

        The simulated productivity's is known only for the reference that the run had.
        """
        values = read(variable)
        limit = new.limit
        if limit != self.limit:
            if variable == "simulated_ssb_limit" or limit.productivity == "simulated":
                wanted = read("simulated_ssb_limit") * (limit.fraction / self.limit.fraction)
            else:
                wanted = limit.fraction * read(limit.reference)
            follows = self.following(read) if variable == "ssb_limit" else True
            values = np.where(follows, wanted, values)
        if variable == "ssb_limit" and new.given:
            given = np.array([new.given.get(name, np.nan) for name in species])
            values = np.where(np.isnan(given + read("start_ssb")), values, given)
        return values
