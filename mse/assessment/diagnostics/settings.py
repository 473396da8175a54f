"""Which diagnostics to run, and how large each is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict

from mse.io.errors import Problems, suggest

PARTS = {
    "residuals": "Runs tests",
    "retrospective": "Retrospective",
    "profile": "Likelihood profiles",
    "jitter": "Jittered starts",
    "self-test": "Self-test",
    "mcmc": "MCMC",
}

LEAST_DRAWS = 2000  # fewer could not show that R-hat is under its limit
MAX_GRADIENTS = 1_000_000  # the default budget of MCMC

Progress = Callable[[str, int, int], None]  # of (stage, done, total)

_RANGES = {
    "peels": (1, 100),
    "points": (3, 201),
    "starts": (1, 10_000),
    "jitter": (0.001, 5),
    "replicates": (10, 100_000),
    "draws": (LEAST_DRAWS, 200_000),
    "max_gradients": (1, 100_000_000),
    "seed": (0, 2**31 - 1),
}


class Options(TypedDict, total=False):
    """`Settings` as keyword arguments."""

    only: Sequence[str]
    skip: Sequence[str]
    peels: int
    profile: Sequence[str]
    points: int
    starts: int
    jitter: float
    replicates: int
    draws: int
    seed: int
    max_gradients: int


@dataclass(frozen=True)
class Settings:
    """The options of `mse diagnose`. Each of `profile` is `NAME` or `NAME=LOW:HIGH`."""

    only: Sequence[str] = ()
    skip: Sequence[str] = ()
    peels: int = 5
    profile: Sequence[str] = ()
    points: int = 11
    starts: int = 20
    jitter: float = 0.2
    replicates: int = 200
    draws: int = LEAST_DRAWS
    seed: int = 0
    max_gradients: int = MAX_GRADIENTS

    def __post_init__(self) -> None:
        problems = Problems()
        for option in ("only", "skip", "profile"):
            given = getattr(self, option)
            entries = [given] if isinstance(given, str) else given
            names = (name.strip().lower() for entry in entries for name in entry.split(","))
            object.__setattr__(self, option, tuple(dict.fromkeys(names)))
        for option in ("only", "skip"):
            for name in getattr(self, option):
                if name not in PARTS:
                    cause = f"there is no part '{name}'"
                    problems.add("", f"--{option}", cause, suggest(name, PARTS))
        if not self.parts and not problems.found:
            problems.add("", "--skip", "no part is left to run", "Skip fewer")
        elif self.profile and "profile" not in self.parts:
            cause = "the profile is not among the parts to run"
            problems.add("", "--profile", cause, "Change --only or --skip")
        for option, (least, most) in _RANGES.items():
            if not least <= (value := getattr(self, option)) <= most:
                cure = f"Use {least} to {most}"
                flag = f"--{option.replace('_', '-')}"
                problems.add("", flag, f"{value} is out of range", cure)
        for entry in self.profile:
            try:
                split_profile(entry)
            except ValueError:
                cure = "Write NAME=LOW:HIGH with the lower number first, such as steepness=0.4:0.9"
                problems.add("", "--profile", f"'{entry}' has no usable range", cure)
        problems.raise_any()

    @property
    def parts(self) -> list[str]:
        return [part for part in PARTS if part in (self.only or PARTS) and part not in self.skip]


def split_profile(entry: str) -> tuple[str, tuple[float, float] | None]:
    """The name in `NAME` or `NAME=LOW:HIGH`, and the range if there is one."""
    name, equals, span = entry.partition("=")
    if not equals:
        return name, None
    low, high = map(float, span.split(":"))
    if not -math.inf < low < high < math.inf:
        raise ValueError(entry)
    return name.strip(), (low, high)
