"""What is compared with what, in the order of the page."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from validation import by_species, economics, ices_cod, loops, papers, references, stock_synthesis
from validation.rows import Row


class Source(NamedTuple):
    """`heading` is that of its section. `rows` is given the reference folder."""

    heading: str
    against: str
    rows: Callable[[Path], Iterator[Row]]
    needs_reference: bool = True


SOURCES = {
    "admb": Source("The official Namibian assessment", "its ADMB program", references.admb),
    "economics": Source("Economics", "that program's accounts", economics.worked_example),
    "rema": Source("The survey smoother", "the R package `rema`", references.rema),
    "sam": Source("SAM on North Sea cod", "the R package `stockassessment`", references.sam),
    "sam-stocks": Source("SAM on other stocks", "`stockassessment`", references.sam_stocks),
    "msetool": Source("The closed loop", "MSEtool 3.7.6", loops.msetool),
    "sam-forecast": Source("A forecast of cod", "`stockassessment`", loops.sam_forecast),
    "ices-cod": Source("A whole evaluation of cod", "ICES's, of 2019", ices_cod.comparison),
    "stock-synthesis": Source(
        "Imports of Stock Synthesis", "the runs' own reports", stock_synthesis.comparison
    ),
    "hake-2004": Source(
        "Namibian hake in 2004",
        "its paper",
        lambda _: papers.namibian_hake(),
        needs_reference=False,
    ),
    "horse-mackerel": Source(
        "Horse mackerel", "its paper", lambda _: papers.horse_mackerel(), needs_reference=False
    ),
    "cape-hakes": Source(
        "The Cape hakes", "their paper", lambda _: papers.cape_hakes(), needs_reference=False
    ),
    "self-test": Source(
        "Self-tests", "a simulated truth", lambda _: papers.self_tests(), needs_reference=False
    ),
    "by-species": Source(
        "The hakes in the state-space model", "Kathena et al. (2016)", by_species.comparison
    ),
}
