"""`python -m validation [SOURCE ...]`: refit, compare, and rewrite the validation page's tables."""

import argparse
import os
import pickle
from pathlib import Path

from mse.io.atomic import replacing
from validation.page import PAGE, rewrite
from validation.rows import ROOT
from validation.sources import SOURCES


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("sources", nargs="*", help=f"any of {', '.join(SOURCES)}; by default all")
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="keep each source's rows here, and do not refit a source whose rows are here",
    )
    options = parser.parse_args()
    if unknown := set(options.sources) - set(SOURCES):
        parser.error(f"there is no source {unknown.pop()!r}. Choose from {', '.join(SOURCES)}")
    reference = Path(os.environ.get("MSE_REFERENCE", ROOT.parent / "shared" / "reference"))
    for name in options.sources or SOURCES:
        kept = options.keep / f"{name}.pickle" if options.keep else None
        if kept and kept.exists():
            print(f"{name}: not refitted, but read from {kept}")
            rows = pickle.loads(kept.read_bytes())
        elif SOURCES[name].needs_reference and not reference.is_dir():
            print(f"{name}: left as it is. Set MSE_REFERENCE to redo it.")
            continue
        else:
            print(f"{name}: comparing", flush=True)
            rows = list(SOURCES[name].rows(reference))
            if kept:
                with replacing(kept) as scratch:
                    scratch.write_bytes(pickle.dumps(rows))
        rewrite(PAGE, name, rows)


if __name__ == "__main__":
    main()
