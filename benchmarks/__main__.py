"""Print every figure of docs/methods/performance.md, or those of the named parts."""

import argparse
import os
import platform
import sys
import tempfile
import traceback
from pathlib import Path

# Those that begin with an empty cache go first, and leave their fits to the rest.
PARTS = ("demo", "fit", "reference")
PARTS += ("loop", "scale", "grid", "surface", "collapse", "state-space", "page", "synthesis")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--results", type=Path, help="a results.nc for `page`, in place of its own")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    failed = []
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        # Set before NumPy loads. A cache of its own leaves the user's alone.
        os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
        os.environ.setdefault("MSE_CACHE", str(Path(folder) / "cache"))
        from benchmarks import commands, loop, page, state_space
        from benchmarks.studies import Unavailable

        functions = {"loop": loop.figures, "state-space": lambda folder: state_space.figures()}
        functions["page"] = lambda folder: page.figures(folder, arguments.results)
        print(
            f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n"
        )
        print("| what | measured | target |\n| --- | --- | --- |")
        for part in sorted(parts, key=PARTS.index):
            try:
                for row in (functions.get(part) or getattr(commands, part))(Path(folder)):
                    print(f"| {' | '.join(row)} |", flush=True)
            except Unavailable as reason:
                print(f"| {part} | skipped: {reason} | |", flush=True)
            except Exception:  # the other parts are still worth measuring
                traceback.print_exc()
                failed.append(part)
    if failed:
        sys.exit(f"These parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
