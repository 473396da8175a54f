"""The markers' outlines on a page, for its charts and to stand beside names."""

from markupsafe import Markup

from mse.report.kit.style import Look

# Outlines about the origin, for a diameter of 10.
SHAPES = {
    "o": "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
    "s": "M-4.4-4.4h8.8v8.8h-8.8z",
    "^": "M0-6L5.6 4.4H-5.6z",
    "D": "M0-6L6 0 0 6-6 0z",
    "v": "M0 6L5.6-4.4H-5.6z",
    "P": "M-2-5.5h4V-2h3.5v4H2v3.5h-4V2h-3.5v-4H-2z",
    "X": "M-2.7-5.3L0-2.7 2.7-5.3 5.3-2.7 2.7 0 5.3 2.7 2.7 5.3 0 2.7-2.7 5.3-5.3 "
    "2.7-2.7 0-5.3-2.7z",
}


def marker_svg(look: Look) -> Markup:
    """A series' marker, which shows without scripts."""
    path = f'<path d="{SHAPES[look.marker]}" fill="{look.colour}"/>'
    return Markup(f'<svg class="marker" viewBox="-7 -7 14 14">{path}</svg>')
