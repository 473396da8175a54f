"""The record, in an output folder, of the choices under which its tables and page were made."""

import logging
from itertools import count
from pathlib import Path

import xarray as xr

from mse.evaluation.choices import Choices, applied_choices, load_choices
from mse.io.atomic import write_text

RECORD = "applied-choices.toml"
_HEADING = "# The tables and the report in this folder were made under these choices.\n"


def recorded_choices(folder: Path) -> Choices | None:
    return load_choices(folder / RECORD) if (folder / RECORD).exists() else None


def record_choices(dataset: xr.Dataset, folder: Path) -> None:
    """Record the choices that a dataset is under, or that it is under none.

    Choices may have taken a meeting to agree, so an earlier record is renamed and never removed.
    """
    path = folder / RECORD
    choices = applied_choices(dataset)
    text = _HEADING + choices.as_toml() if choices else None
    if path.exists():
        if text is not None and path.read_bytes() == text.encode():
            return
        names = (path.with_name(f"earlier-choices-{number}.toml") for number in count(1))
        kept = path.rename(next(each for each in names if not each.exists()))
        if text is None:
            warning = "%s no longer follows the choices that it had. They are kept in %s."
            logging.getLogger("mse").warning(warning, folder, kept.name)
    if text is not None:
        write_text(path, text)
