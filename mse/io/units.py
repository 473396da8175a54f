"""The words for the unit of SSB, which some assessments count in eggs."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line imports this file, and must start quickly
    import xarray as xr

THOUSAND_TONNES = "thousand tonnes"


def ssb_unit_of(stored: "xr.Dataset") -> str:
    return stored.attrs.get("ssb_unit", THOUSAND_TONNES)


def shortened(unit: str) -> str:
    """For an axis."""
    return "thousand t" if unit == THOUSAND_TONNES else unit


def units_in_words(ssb_unit: str) -> str:
    if ssb_unit == THOUSAND_TONNES:
        return "Masses are thousand tonnes."
    return f"Masses are thousand tonnes. SSB is not a mass: it is in {ssb_unit}."
