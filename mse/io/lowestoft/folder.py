"""A stock's Lowestoft files, read into tidy tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mse.io.errors import Problems, refuse
from mse.io.lowestoft.finding import PARTS, SURVEYS, find_files
from mse.io.lowestoft.tables import CATCH, read_matrix, read_surveys
from mse.io.text import file_hashes

BIOLOGY_FILES = {name: part.file for name, part in PARTS.items() if name not in (CATCH, SURVEYS)}
SHARES = ("maturity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class Folder:
    """A stock's files as tidy tables, in the files' units. Missing observations are left out.

    `numbers` has series, year, age, number; `indices` (of SSB) series, year, value; and `biology`
    year, age and the keys of `BIOLOGY_FILES`. `timings` has every survey, in the order of their
    file. `paths` has the file of each of `PARTS` that was read. `gaps` has the years in which a
    series has a row that lacks a value.
    """

    numbers: pd.DataFrame
    indices: pd.DataFrame
    biology: pd.DataFrame
    timings: dict[str, float]
    paths: dict[str, Path]
    hashes: dict[str, str]
    notes: tuple[str, ...]
    gaps: dict[str, list[int]]


def read_folder(
    source: Path, chosen: Mapping[str, Path] | None = None, key: str = "data.files"
) -> Folder:
    """Read the files that `find_files` finds. One InputError has each file's first fault."""
    found = find_files(source, chosen or {}, key)
    paths = found.paths
    problems = Problems()
    notes = list(found.notes)
    biology = {}
    with problems.collecting():
        catch = read_matrix(paths[CATCH], notes)
        if not (catch > 0).any(axis=None):
            raise refuse(paths[CATCH], "line 6", "no catch is positive", "Add the catches")
    with problems.collecting():
        surveys = read_surveys(paths[SURVEYS], notes)
    for column in (each for each in BIOLOGY_FILES if each in paths):
        # An age that was not caught has no mass in the catch, which may be written as −1.
        largest = 1.0 if column in SHARES else None if column == "catch_mass" else math.inf
        with problems.collecting():
            biology[column] = read_matrix(paths[column], notes, largest=largest).stack()
    problems.raise_any()

    series = {CATCH: catch} | {name: survey.values for name, survey in surveys.items()}
    long = pd.concat({name: each.stack() for name, each in series.items()}, names=["series"])
    rows = long[long > 0].rename("number").reset_index()
    absent = {name: 0.0 for name in SHARES if name not in biology}
    table = pd.DataFrame(biology).assign(**absent).reindex(columns=list(BIOLOGY_FILES))
    return Folder(
        rows[rows["age"] >= 0],
        rows[rows["age"] < 0].drop(columns="age").rename(columns={"number": "value"}),
        table.sort_index().reset_index(),
        {name: survey.timing for name, survey in surveys.items()},
        paths,
        file_hashes(paths.values()),
        tuple(notes),
        {name: each.index[~(each > 0).all(axis=1)].tolist() for name, each in series.items()},
    )
