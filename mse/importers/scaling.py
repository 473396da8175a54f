"""What importers share in scaling a study's rules to its stock."""

from mse.io.specifications import Content

SPAWNING_LEFT = 0.4  # of the unfished SSB per recruit, at the highest F that is made a target

_F_FACTORS = {"lower": 2 / 3, "higher": 1.5, "least": 1 / 3, "most": 3.0}


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def ranges_about(f_target: float, limit: float, trigger: float) -> Content:
    """For the templates: the other targets to compare, and the ranges to tune within."""
    return {
        "f": {name: rounded(f_target * by, 2) for name, by in _F_FACTORS.items()},
        "triggers": [limit, rounded(2 * trigger)],
    }
