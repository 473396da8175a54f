"""Names, lists and stored settings in words."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

LABELS = {
    "ssb": "SSB (thousand t)",
    "recruitment": "Recruitment",
    "harvest_rate": "Harvest rate",
    "mean_f": "Mean F",
    "ssb_over_ssb_msy": "SSB / B_MSY",
    "depletion": "SSB / K",
    "k": "K (thousand t)",
    "msy": "MSY (thousand t)",
    "steepness": "Steepness",
}


def listing(items: list[str], most: int = 4) -> str:
    """`a, b and c`, with a count in place of the rest of a long list."""
    shown = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def stored(dataset: xr.Dataset, attribute: str, default: Any) -> Any:
    """An attribute that holds JSON."""
    return json.loads(dataset.attrs[attribute]) if attribute in dataset.attrs else default


def in_words(value: object) -> str:
    """Nested settings as a line of text. What is unset is left out."""
    if isinstance(value, Mapping):
        parts = []
        for key, each in value.items():
            if each not in (None, "", [], {}):
                text = in_words(each)
                parts.append(f"{key}: ({text})" if isinstance(each, Mapping) else f"{key}: {text}")
        return "; ".join(parts)
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
