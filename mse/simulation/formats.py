"""Stored experiments of earlier formats, brought up to date with the meaning that they had.

A stored experiment lists every key that its release knew. So a step here need only set the newer
keys whose defaults differ from what that release did.
"""

from mse.io.netcdf import FORMAT_VERSION
from mse.io.specifications import Content


def _from_format_1(stored: Content) -> None:
    stored["assessments"] = {}
    for each in stored["operating_models"]:
        each["future"]["observation"]["schedule"] = 1
        each["future"]["shortcut"]["calibrate"] = False
        each |= {"factors": [], "fits": []}


_STEPS = {1: _from_format_1}


def upgrade(stored: Content) -> None:
    """Change an experiment's JSON, in place, to the current format."""
    for version in range(stored.get("format_version", 1), FORMAT_VERSION):
        _STEPS[version](stored)
