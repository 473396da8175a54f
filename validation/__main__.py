"""`python -m validation [SOURCE ...]`: refit, compare, and rewrite docs/methods/validation.md."""

import argparse
import os
import sys
from pathlib import Path

from validation import economics, ices_cod, loops, papers, references, stock_synthesis
from validation.table import ROOT, Row, replace_table, rewrite

_PAPERS = {
    "hake-2004": papers.namibian_hake,
    "horse-mackerel": papers.horse_mackerel,
    "cape-hakes": papers.cape_hakes,
    "self-test": papers.self_tests,
}
_PROGRAMS = {
    "admb": references.admb,
    "economics": economics.worked_example,
    "rema": references.rema,
    "sam": references.sam,
    "sam-stocks": references.sam_stocks,
    "msetool": loops.msetool,
    "sam-forecast": loops.sam_forecast,
}
# Programs that have a table to themselves.
_TABLES = {"ices-cod": ices_cod.comparison, "stock-synthesis": stock_synthesis.comparison}


def main() -> None:
    known = [*_PROGRAMS, *_PAPERS, *_TABLES]
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("sources", nargs="*", help=f"any of {', '.join(known)}; by default all")
    sources = parser.parse_args().sources or known
    if unknown := set(sources) - set(known):
        parser.error(f"there is no source {unknown.pop()!r}. Choose from {', '.join(known)}")
    reference = Path(os.environ.get("MSE_REFERENCE", ROOT.parent / "shared" / "reference"))
    page = ROOT / "docs/methods/validation.md"
    for source in sources:
        if source not in _PAPERS and not reference.is_dir():
            print(f"Keeping the rows of {source}: set MSE_REFERENCE to redo them.", file=sys.stderr)
            continue
        if source in _TABLES:
            text = _TABLES[source](reference)
            print(text, flush=True)
            replace_table(page, source, text)
            continue
        rows: list[Row] = []
        for row in _PROGRAMS[source](reference) if source in _PROGRAMS else _PAPERS[source]():
            print(row.line(source), flush=True)
            rows.append(row)
        rewrite(page, known, {source: rows})


if __name__ == "__main__":
    main()
