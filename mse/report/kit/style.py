"""Colours and markers. A series keeps its place in the list, and so its look, in every figure."""

from dataclasses import dataclass

INK, GREY, PALE = "#1c2733", "#66717d", "#e3e7eb"
BLUE, ORANGE, GREEN, RED, YELLOW = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#f0e442"

# Okabe and Ito's colours for colour-blind readers, with wine and indigo from Paul Tol's.
_COLOURS = (BLUE, RED, GREEN, "#cc79a7", ORANGE, "#332288", "#56b4e9", "#882255")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ((), (5, 2), (1.2, 1.6), (6, 1.5, 1.2, 1.5), (2.5, 2.5))


@dataclass(frozen=True)
class Look:
    """How a series is drawn. The marker is a Matplotlib code; dashes are in line widths."""

    colour: str
    marker: str = "o"
    dashes: tuple[float, ...] = ()


def look(position: int) -> Look:
    """The look of the series at a position. No two of the first 56 share colour and marker."""
    colour = _COLOURS[position % len(_COLOURS)]
    marker = _MARKERS[position % len(_MARKERS)]
    return Look(colour, marker, _DASHES[position % len(_DASHES)])
