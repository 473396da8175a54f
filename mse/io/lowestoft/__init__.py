"""The Lowestoft (ICES, CEFAS) files of an age-based assessment."""

from mse.io.lowestoft.finding import (
    PARTS,
    configurations_in,
    find_files,
    has_parts,
    is_index,
    is_part,
)
from mse.io.lowestoft.folder import BIOLOGY_FILES, SHARES, Folder, read_folder
from mse.io.lowestoft.tables import CATCH, read_matrix, read_surveys, series_name

__all__ = [
    "BIOLOGY_FILES",
    "CATCH",
    "PARTS",
    "SHARES",
    "Folder",
    "configurations_in",
    "find_files",
    "has_parts",
    "is_index",
    "is_part",
    "read_folder",
    "read_matrix",
    "read_surveys",
    "series_name",
]
