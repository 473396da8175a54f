"""A configuration of the R package stockassessment, turned into the keys of a specification.

Its matrices have a row for each fleet, the catch first, and a column for each age. Equal numbers
mark one parameter. Neighbouring ages that have one become a group, and the rest goes to `shared`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.assessment.state_space.specification import LEAST_SD, Scaling
from mse.io.errors import InputError, Problems, suggest
from mse.io.lowestoft import CATCH
from mse.io.sam_configuration import ABSENT, Entry, read_configuration
from mse.io.specifications import Content

_REQUIRED = (
    *("minAge", "maxAge", "fbarRange", "corFlag", "keyLogFsta", "keyLogFpar"),
    *("keyVarF", "keyVarLogN", "keyVarObs"),
)
_OPTIONAL = (
    *("maxAgePlusGroup", "obsCorStruct", "keyCorObs", "keyQpow", "keyBiomassTreat"),
    *("predVarObsLink", "noScaledYears", "keyScaledYears", "keyParScaledYA"),
)
# Keys that must be at their default: that value, if they have any, and what another would ask for.
_UNSUPPORTED = {
    "stockRecruitmentModelCode": ("0", "recruitment other than a random walk"),
    "constRecBreaks": ("", "periods of constant recruitment"),
    "obsLikelihoodFlag": ("LN", "errors that are not lognormal"),
    "fixVarToWeight": ("0", "weights on observations"),
    "keyXtraSd": ("", "extra variance for some observations"),
    "keyVarLogP": ("", "tagging data"),
    "logNMeanAssumption": ("0", "a bias correction of numbers"),
    "initState": ("0", "a prior on the first year's states"),
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("0", "the t mixture")),
    **dict.fromkeys(
        ("stockWeightModel", "catchWeightModel", "matureModel", "mortalityModel"),
        ("0", "biology as a process"),
    ),
    **dict.fromkeys(
        (
            *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean"),
            *("keyCatchWeightObsVar", "keyMatureMean", "keyMortalityMean", "keyMortalityObsVar"),
        ),
        ("NA", "biology as a process"),
    ),
}
# The R package has no bounds, so ours are put as far out as they go.
_ANY_SD = {"sd": {"lower": LEAST_SD}}
_LARGEST_RHO = 0.99999
_F_CORRELATIONS = {0: "none", 1: "equal", 2: "ar1"}
_CORRELATIONS = {"ID": "none", "AR": "ar1", "US": "unstructured"}
_BIOMASSES = {0: "ssb", 2: "exploitable", 5: "total"}


class _Run(NamedTuple):
    """Neighbouring ages with one number."""

    label: int
    first: int
    last: int


def _runs(labels: np.ndarray, ages: np.ndarray) -> list[_Run]:
    found = []
    for label, pairs in groupby(zip(labels.tolist(), ages.tolist(), strict=True), lambda p: p[0]):
        own = [age for _, age in pairs]
        if label != ABSENT:
            found.append(_Run(label, own[0], own[-1]))
    return found


def configured(path: Path, observed: dict[str, np.ndarray], gaps: dict[str, list[int]]) -> Content:
    """A file's settings. `observed` has the ages with data of each series, in the rows' order.

    An index of biomass has the one age −1. `gaps` has the years in which a series lacks a value.
    """
    entries = read_configuration(path)
    problems = Problems()
    for error in _unsupported(entries):
        problems.found += error.problems
    if missing := [f"${name}" for name in _REQUIRED if name not in entries]:
        cure = "Add what is missing, or save the configuration again with saveConf"
        problems.add(path, "", f"there is no {', '.join(missing)}", cure)
    problems.raise_any()
    return _Translation(entries, observed, gaps).settings()


def _unsupported(entries: dict[str, Entry]) -> Iterator[InputError]:
    known = (*_REQUIRED, *_OPTIONAL, *_UNSUPPORTED)
    for name, entry in entries.items():
        if name not in known:
            nearest = suggest(name, known)
            yield entry.fault("is an unknown key", nearest if "?" in nearest else "Remove it")
        elif name in _UNSUPPORTED:
            default, feature = _UNSUPPORTED[name]
            words = {re.sub(r"\.0*$", "", word).replace("-1", "NA") for word in entry.words()}
            if words - {default}:
                cure = f"To fit without that, set it to {default or 'nothing'}"
                yield entry.fault(f"asks for {feature}, which this model does not have", cure)


class _Translation:
    def __init__(
        self, entries: dict[str, Entry], observed: dict[str, np.ndarray], gaps: dict[str, list[int]]
    ) -> None:
        self._gaps = gaps
        self._entries = entries
        self._names = list(observed)
        self._each_fleet = f"series in the data ({', '.join(observed)})"
        (first,) = entries["minAge"].vector(1)
        (last,) = entries["maxAge"].vector(1)
        if not 0 <= first <= last - 2 or last > observed[CATCH][-1]:
            cause = f"is {last}, $minAge is {first}, and the oldest caught is {observed[CATCH][-1]}"
            cure = "The model needs three ages or more, and catches of its plus group"
            raise entries["maxAge"].fault(cause, cure)
        self._ages = np.arange(first, last + 1)
        self._indices = {name for name, ages in observed.items() if ages.size and ages[0] < 0}
        self._observed = {  # as columns, of which an index of biomass has the first
            name: np.unique(np.clip(ages[(ages >= first) | (ages < 0)], first, last)) - first
            for name, ages in observed.items()
        }
        # By a key of the file and a number in it, the parameters that have that number.
        self._users: dict[tuple[str, int], list[str]] = defaultdict(list)

    def settings(self) -> Content:
        ages = self._ages.tolist()
        mean_f = self._entries["fbarRange"]
        young, old = mean_f.vector(2)
        if not ages[0] <= young <= old <= ages[-1]:
            cure = f"Give the first and then the last, from {ages[0]} to {ages[-1]}"
            raise mean_f.fault(f"is {young} to {old}", cure)
        content: Content = {"ages": (ages[0], ages[-1]), "mean_f_ages": (young, old)}
        content["fishing"], fished = self._fishing()
        content["recruitment"] = _ANY_SD
        content["survival"] = _ANY_SD | self._survival()
        self._observed[CATCH] = np.intersect1d(self._observed[CATCH], fished - ages[0])
        if self._plus_groups()[0] != 1:
            cause = "asks for an oldest age that is no plus group, which this model does not have"
            raise self._entries["maxAgePlusGroup"].fault(cause, "Make its first value 1")
        for name in ("keyLogFpar", "keyQpow"):
            if (self._matrix(name)[0] != ABSENT).any():
                raise self._entries[name].fault("gives the catch a q", "Fill this row with −1", 0)
        content[CATCH] = self._errors(0, CATCH) | self._scaling()
        if fished[0] > ages[0]:
            content[CATCH]["ages"] = (int(fished[0]), ages[-1])
        content["surveys"] = {
            name: self._survey(row, f"surveys.{name}")
            for row, name in enumerate(self._names)
            if name != CATCH and self._observed[name].size
        }
        shared = [each for each in self._users.values() if len(each) > 1]
        return content | {"shared": shared or None}

    def _matrix(self, name: str) -> np.ndarray:
        """[fleet, age]; or in keyCorObs, [fleet, gap between ages]."""
        rows = len(self._names)
        columns = self._ages.size - 1 if name == "keyCorObs" else self._ages.size
        if name not in self._entries or (name in _OPTIONAL and not self._entries[name].rows):
            return np.full((rows, columns), ABSENT)
        each = "pair of neighbouring ages" if name == "keyCorObs" else "age"
        return self._entries[name].matrix(rows, self._each_fleet, columns, each)

    def _groups(self, name: str, key: str, runs: list[_Run]) -> list[tuple[int, int]]:
        for run in runs:
            self._users[name, run.label].append(f"{key}.{run.first}")
        return [(run.first, run.last) for run in runs]

    def _fishing(self) -> tuple[Content, np.ndarray]:
        """The settings, and the ages that are fished."""
        entry, flag = self._entries["keyLogFsta"], self._entries["corFlag"]
        for row in range(1, len(entry.rows)):
            if max(entry.row(row)) != ABSENT:
                cause = "asks for several fleets, which this model does not have"
                raise entry.fault(cause, "Add their catches together, and give them one row", row)
        (code,) = flag.vector(1)
        if code not in _F_CORRELATIONS:
            asked = "asks for separable F, which this model does not have"
            raise flag.fault(asked if code == 3 else f"is {code}", "Choose 0, 1 or 2")
        labels = self._matrix("keyLogFsta")[0]
        walks = _runs(labels, self._ages)
        fished = self._ages[labels != ABSENT]
        numbers = [each.label for each in walks]
        if (
            not walks
            or numbers != sorted(set(numbers))
            or fished.size <= self._ages[-1] - fished[0]
        ):
            cure = "Let the numbers rise with age, with −1 only before the first age that is fished"
            raise entry.fault("has states of F out of the order of ages", cure, 0)
        if fished[0] - self._ages[0] not in self._observed[CATCH]:
            cause = f"fishes age {fished[0]}, which is never caught"
            raise entry.fault(cause, "Give that age −1", 0)
        sd_labels = self._matrix("keyVarF")[0]
        for walk in walks:  # a state has the s.d. of its first age
            self._require("keyVarF", 0, np.array([walk.first - self._ages[0]]))
            own = (self._ages >= walk.first) & (self._ages <= walk.last)
            sd_labels[own] = sd_labels[own][0]
        sd_runs = _runs(sd_labels[labels != ABSENT], fished)
        return _ANY_SD | {
            "largest_rho": _LARGEST_RHO,
            "groups": [(each.first, each.last) for each in walks],
            "correlation": _F_CORRELATIONS[code],
            "sd_groups": self._groups("keyVarF", "fishing.sd", sd_runs),
        }, fished

    def _survival(self) -> Content:
        entry = self._entries["keyVarLogN"]
        labels = np.array(entry.vector(self._ages.size, "age"))
        if ABSENT in labels:
            raise entry.fault("has an age with no s.d.", "Give each age a number from 0 up")
        self._users[entry.name, int(labels[0])].append("recruitment.sd")
        runs = _runs(labels[1:], self._ages[1:])
        return {"sd_groups": self._groups(entry.name, "survival.sd", runs)}

    def _plus_groups(self) -> list[int]:
        """By fleet. Older files have a flag for the catch alone."""
        entry = self._entries.get("maxAgePlusGroup")
        count = len(self._names)
        if entry and len(entry.words()) != 1:
            return entry.vector(count, self._each_fleet)
        return (entry.vector() if entry else [1]) + [0] * (count - 1)

    def _require(self, name: str, row: int, columns: np.ndarray) -> None:
        if lacking := [each for each in columns if self._matrix(name)[row, each] == ABSENT]:
            cause = f"has no parameter for age {self._ages[lacking[0]]} of {self._names[row]}"
            cure = "Give it a number from 0 up. The rows follow the order of the data's series"
            raise self._entries[name].fault(cause, cure, row)

    def _by_age(self, name: str, row: int, key: str) -> list[tuple[int, int]] | bool | None:
        """The groups among a series' ages. An index of biomass has a parameter or none."""
        series = self._names[row]
        labels = self._matrix(name)[row]
        columns = self._observed[series]
        if name in _REQUIRED:
            self._require(name, row, columns)
        if series not in self._indices:
            return self._groups(name, key, _runs(labels[columns], self._ages[columns])) or None
        if labels[0] == ABSENT:
            return None
        self._users[name, int(labels[0])].append(key)
        return None if name in _REQUIRED else True

    def _errors(self, row: int, key: str) -> Content:
        content: Content = {
            **_ANY_SD,
            "sd_groups": self._by_age("keyVarObs", row, f"{key}.sd"),
            "variance_link": self._by_age("predVarObsLink", row, f"{key}.variance_link"),
        }
        if content["variance_link"]:
            content["imputed"] = self._gaps.get(self._names[row]) or None
        entry = self._entries.get("obsCorStruct")
        columns = self._observed[self._names[row]]
        word = entry.words(len(self._names), self._each_fleet)[row] if entry else "ID"
        if entry and word not in (*_CORRELATIONS, "NA"):
            raise entry.fault(f"has '{word[:40]}'", f"Choose from {', '.join(_CORRELATIONS)}")
        labels = self._matrix("keyCorObs")[row]
        if word in ("ID", "NA") or columns.size == 1:
            return content
        content["correlation"] = _CORRELATIONS[word]
        if entry and word == "AR":
            if not ("keyCorObs" in self._entries and self._entries["keyCorObs"].rows):
                raise entry.fault("has AR, and there is no $keyCorObs", "Add it")
            between = np.arange(columns[0], columns[-1])
            self._require("keyCorObs", row, between)
            runs = _runs(labels[between], self._ages[between])
            content["correlation_groups"] = self._groups("keyCorObs", f"{key}.rho", runs)
        return content

    def _survey(self, row: int, key: str) -> Content:
        name = self._names[row]
        entry = self._entries.get("keyBiomassTreat")
        content = self._errors(row, key)
        content["q_groups"] = self._by_age("keyLogFpar", row, f"{key}.q") or []
        content["q_power"] = self._by_age("keyQpow", row, f"{key}.q_power")
        code = entry.vector(len(self._names), self._each_fleet)[row] if entry else ABSENT
        if name not in self._indices:
            if entry and code != ABSENT:
                cause = f"is {code} for {name}, which is a survey at age"
                raise entry.fault(cause, "Make it −1, or put the rows in the order of the data")
            return content | {"plus_group": self._plus_groups()[row] == 1}
        if entry and code not in _BIOMASSES:
            cause = f"is {code} for {name}, a kind of index that this model does not have"
            raise entry.fault(cause, "Choose 0 (SSB), 2 (exploitable biomass) or 5 (total biomass)")
        if content["q_power"]:
            cause = f"gives a power to {name}, an index of biomass"
            cure = f"Fill this row with −1. To have a power, set {key}.q_power in a specification"
            raise self._entries["keyQpow"].fault(cause, cure, row)
        return content | {"biomass": _BIOMASSES.get(code)}

    def _scaling(self) -> Content:
        """One entry for each block of neighbouring years and ages that has one factor."""
        names = ("noScaledYears", "keyScaledYears", "keyParScaledYA")
        counted, listed, table = (self._entries.get(name) for name in names)
        count = counted.vector(1)[0] if counted else 0
        years = listed.vector(count, "of $noScaledYears") if listed else []
        if counted and count and not (listed and table):
            raise counted.fault(f"is {count}", "Add $keyScaledYears and $keyParScaledYA")
        if listed and len(set(years)) < count:
            raise listed.fault("has a year twice", "Give each year once")
        if not table:
            return {}
        labels = table.matrix(count, "of $noScaledYears", self._ages.size, "age")
        columns = self._observed[CATCH]
        blocks: dict[_Run, list[list[int]]] = defaultdict(list)
        for year, row in sorted(zip(years, labels, strict=True), key=lambda pair: pair[0]):
            for run in _runs(row[columns], self._ages[columns]):
                if blocks[run] and blocks[run][-1][1] == year - 1:
                    blocks[run][-1][1] = year
                else:
                    blocks[run].append([year, year])
        scaling = []
        for run, spans in blocks.items():
            is_all = [run.first, run.last] == self._ages[columns[[0, -1]]].tolist()
            for first, last in spans:
                block = Scaling(years=(first, last), ages=None if is_all else (run.first, run.last))
                self._users["keyParScaledYA", run.label].append(block.name)
                scaling.append(block.model_dump())
        return {"scaling": scaling or None}
