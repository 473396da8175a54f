"""`Report.sso`: its version, and its tables by name."""

import re
from bisect import bisect_right
from pathlib import Path

from mse.io.errors import InputError, refuse
from mse.io.ss3.files import COPY_AGAIN, read_lines
from mse.io.ss3.table import Table

_VERSION = re.compile(r"#?(?:SS-)?V(\d+)\.(\d+)([\w.]*)")
_VERSIONS = ((3, 24), (3, 30))
# Later versions mark every title with "report:" and a number. These are the titles of the others.
_TITLES = """
    DEFINITIONS LIKELIHOOD Input_Variance_Adjustment PARAMETERS DERIVED_QUANTITIES
    MGparm_By_Year_after_adjustments selparm(Size)_By_Year_after_adjustments
    selparm(Age)_By_Year_after_adjustments RECRUITMENT_DIST RECRUITMENT_DIST_Bmark
    RECRUITMENT_DIST_endyr MORPH_INDEXING MOVEMENT EXPLOITATION CATCH TIME_SERIES SPR_series
    Kobe_Plot SPAWN_RECRUIT INDEX_2 INDEX_1 INDEX_3 DISCARD_SPECIFICATION DISCARD_OUTPUT
    MEAN_BODY_WT_OUTPUT FIT_LEN_COMPS FIT_AGE_COMPS FIT_SIZE_COMPS OVERALL_COMPS LEN_SELEX AGE_SELEX
    ENVIRONMENTAL_DATA TAG_Recapture NUMBERS_AT_AGE BIOMASS_AT_AGE NUMBERS_AT_LENGTH
    BIOMASS_AT_LENGTH F_AT_AGE CATCH_AT_AGE DISCARD_AT_AGE BIOLOGY Natural_Mortality
    Natural_Mortality_Bmark Natural_Mortality_endyr Growth_Parameters Biology_at_age_in_endyr
    MEAN_BODY_WT(begin) MEAN_SIZE_TIMESERIES AGE_LENGTH_KEY AGE_AGE_KEY SELEX_database
    SPR/YPR_Profile GLOBAL_MSY Dynamic_Bzero
"""
_ORDER = _TITLES.lower().split()
_KNOWN = frozenset(_ORDER)
_TITLE = re.compile(r" ?([A-Za-z][\w/()]{3,}?)(?:_with_CV\S*)?( +report:\d+)?(?: |$)")
_IN_FULL = "Rerun the model with detailed output, which starter.ss asks for by 1"


class Report:
    """A report of a version that can be read, and that does not break off."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines, whole = read_lines(path)
        self.version = self._version()
        self._titles = {
            number: title[1]
            for number, line in enumerate(self.lines, start=1)
            if (title := _TITLE.match(line)) and (title[2] or title[1].lower() in _KNOWN)
        }
        self._starts = list(self._titles)
        contents = self.lines[: min(self._starts, default=0)]
        self._turned_off = {
            line.split()[1].lower() for line in contents if re.match(r"N +\S", line)
        }
        if not whole:
            raise self._cut_off("")

    def has(self, name: str) -> bool:
        return self._title_line(name) is not None

    def promises(self, name: str, *, beside: str) -> bool:
        """Whether a table is due: its companion is there, and the contents do not turn it off."""
        return self.has(beside) and name.lower() not in self._turned_off

    def refuse_if_short(self, *, benchmarks: bool) -> None:
        """A report has no mark at its end, but must reach the last table that such a run writes."""
        always = _ORDER[: _ORDER.index("selex_database") + 1]
        due = next(name for name in reversed(always) if name not in self._turned_off)
        profiled = benchmarks and "spr/ypr_profile" not in self._turned_off
        if not self._from(due) or (profiled and not self.has("SPR/YPR_Profile")):
            raise self._cut_off("")

    def section(self, name: str) -> range:
        """The numbers of a table's lines, from its title up to the next table's."""
        start = self._title_line(name)
        if start is None:
            raise self.lacks(name)
        following = bisect_right(self._starts, start)
        if following == len(self._starts):
            raise self._cut_off("")
        return range(start, self._starts[following])

    def title(self, name: str) -> str:
        return self.lines[self.section(name).start - 1]

    def table(self, name: str, *opening: str) -> Table:
        """The rows under the header that has the words `opening` first, up to a gap or comment."""
        section = self.section(name)
        header = re.compile(rf"\s*({'|'.join(opening)})\s", re.IGNORECASE)
        start = next((at for at in section[1:] if header.match(self.lines[at - 1])), None)
        if start is None:
            cause = f"the table has no header that starts with '{opening[0]}'"
            raise self.fault(section.start, cause)
        rows = []
        for line in self.lines[start : section.stop - 1]:
            words = line.split()
            if not words or words[0].startswith("#"):
                break
            rows.append(words)
        lines = list(range(start + 1, start + 1 + len(rows)))
        return Table(self.path, name, start, self.lines[start - 1].split(), rows, lines)

    def labelled(self, name: str | None, label: str) -> Table | None:
        """The words after the pattern `label`, as one row, in a table or else the preamble."""
        pattern = re.compile(rf"\s*(?:{label}):?(?=\s|$)", re.IGNORECASE)
        for at in self.section(name) if name else range(1, self.section("DEFINITIONS").start):
            if found := pattern.match(self.lines[at - 1]):
                words = self.lines[at - 1][found.end() :].split("#")[0].split()
                header = [found[0].strip(" :")] * max(len(words), 1)
                return Table(self.path, name or "", at, header, [words], [at])
        return None

    def stated(self, name: str, label: str) -> Table:
        """As `labelled`, for a line that must be there."""
        row = self.labelled(name, label)
        if row is None:
            plain = label.removesuffix(r"\S*")
            raise self.fault(self.section(name).start, f"the table has no line '{plain}'")
        return row

    def fault(self, line: int, cause: str, cure: str = COPY_AGAIN) -> InputError:
        """The error for a line, with the table that it lies in."""
        before = bisect_right(self._starts, line)
        table = self._titles[self._starts[before - 1]] if before else "before the first table"
        return refuse(self.path, f"{table}, line {line}", cause, cure)

    def lacks(self, name: str) -> InputError:
        """The error for a table that is needed and absent: cut off, or never written."""
        later = self._from(name)
        if not later and name.lower() not in self._turned_off:
            return self._cut_off(f", with no table {name}")
        place = f"{name}, line {min(later, default=len(self.lines))}"
        cure = f"{_IN_FULL}; if it had that, the table's title is damaged"
        return refuse(self.path, place, "the table is missing from before this line", cure)

    def empty(self, table: Table) -> InputError:
        return table.fault(None, "the table is empty: the age tables were not written", _IN_FULL)

    def _from(self, name: str) -> list[int]:
        """The lines of the titles of this table and of those that come after it."""
        later = _ORDER[_ORDER.index(name.lower()) :]
        return [line for line, title in self._titles.items() if title.lower() in later]

    def _cut_off(self, detail: str) -> InputError:
        return self.fault(len(self.lines), f"the report is cut off here{detail}")

    def _title_line(self, name: str) -> int | None:
        found = (at for at, title in self._titles.items() if title.lower() == name.lower())
        return next(found, None)

    def _version(self) -> str:
        found = _VERSION.match(self.lines[0]) if self.lines else None
        if not found or any(line.startswith("active-i") for line in self.lines[:12]):
            cause = "this does not start as a report of Stock Synthesis does, with its version"
            raise refuse(self.path, "line 1", cause, "Give the run's Report.sso, or its folder")
        version = f"{found[1]}.{found[2]}{found[3]}"
        number = (int(found[1]), int(found[2]))
        if number not in _VERSIONS:
            side = "before 3.24" if number < _VERSIONS[0] else "other than 3.24 and 3.30"
            cause = f"this is Stock Synthesis {version}, and versions {side} are not supported"
            raise refuse(self.path, "line 1", cause, "Rerun the model in version 3.30")
        return version
