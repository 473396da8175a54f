"""Lists of numbers as a reader wants them."""

from collections.abc import Iterable


def in_runs(numbers: Iterable[int], most: int | None = None) -> str:
    """Whole numbers as "1990–1993, 1997". Runs after the first `most` are left as "…"."""
    runs: list[list[int]] = []
    for number in sorted(set(map(int, numbers))):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    words = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if most is not None and len(words) > most:
        words[most:] = ["…"]
    return ", ".join(words)
