"""What a page was made from and with, as tables that a person can read."""

from collections.abc import Iterator, Mapping

import xarray as xr

from mse.report.kit.choices import choice_rows
from mse.report.kit.tables import Entry, Rows, Table
from mse.report.kit.words import in_words, stored

# The keys of a procedure. Any other is shown as it is written, with spaces.
PROCEDURE_WORDS = {
    "assessment": "Model that is refitted",
    "basis": "Replacement yield used",
    "cap": "Largest TAC",
    "closure": "Closed below this share of the baseline",
    "delta": "Share taken, δ",
    "delta_above": "Share taken above B_MSY",
    "fallback": "Share of the last TAC if the estimate fails",
    "f_target": "Target F",
    "first_tacs": "TACs already agreed",
    "floor": "Smallest TAC",
    "gain": "Response to the survey",
    "gamma": "Strength of the survey factor, γ",
    "indicator": "Survey indicator",
    "indicator_species": "Species of the indicator",
    "interval": "Years between decisions",
    "lambda": "Strength of the rebuilding factor, λ",
    "limits_below_trigger": "Limits on change hold below the trigger",
    "max_decrease": "Largest fall, as a share",
    "max_increase": "Largest rise, as a share",
    "mean": "Kind of mean for the baseline",
    "ssb_closure": "SSB at which fishing stops",
    "ssb_trigger": "SSB below which F falls",
    "status_of": "Species whose status counts",
    "trigger": "SSB / B_MSY below which rebuilding begins",
}
_UNSET: tuple[object, ...] = (None, "", [], {})


def flattened(settings: Mapping[str, object], above: str = "") -> Iterator[tuple[str, object]]:
    """Each value that is set, under the dotted keys that lead to it."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{above}{key}.")
        elif value not in _UNSET:
            yield above + key, value


def setting_value(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) and value >= 10_000 else in_words(value)


def settings_table(
    title: str, settings: Mapping[str, object], words: Mapping[str, str] = PROCEDURE_WORDS
) -> Table:
    """A row for each setting: what it means, its key beneath if that differs, and its value."""
    rows: Rows = []
    for key, value in flattened(settings):
        plain = key.replace("_", " ").replace(".", ": ")
        name = Entry(words[key], key) if key in words else plain[:1].upper() + plain[1:]
        if key != "source":  # a program's text
            rows.append([name, setting_value(value)])
    return Table(title, ["Setting", "Value"], rows, prose=True, brief=True)


def provenance_tables(dataset: xr.Dataset) -> list[Table]:
    """Any choices, the input files with their fingerprints, and the software's versions."""
    hashes = stored(dataset, "input_hashes", {})
    versions = stored(dataset, "library_versions", {})
    files: Rows = [[name, Entry(each, mark="code")] for name, each in hashes.items()]
    note = "A file with the same fingerprint has the same content."
    tables = [
        Table("Choices applied", ["Choice", "Value"], list(choice_rows(dataset)), prose=True),
        Table("Input files", ["File", "Fingerprint (SHA-256)"], files, note, prose=True),
        Table("Software", ["Program", "Version"], list(versions.items()), prose=True, brief=True),
    ]
    return [table for table in tables if table.rows]
