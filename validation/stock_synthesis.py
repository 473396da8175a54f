"""Public runs of Stock Synthesis, imported and retraced, against their own reports."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from mse.evaluation.proof.gaps import Part
from mse.evaluation.proof.verdict import Proof
from mse.importers import Source
from mse.importers.stock_synthesis.study import StockSynthesis
from validation.rows import GAP, Figure, Row

_COLUMNS: dict[str, tuple[Part, tuple[str, ...]]] = {
    "history": ("history", ()),
    "forecast": ("forecast", ()),
    "loop's SSB": ("future", ("SSB",)),
    "loop's catch": ("future", ("dead catch",)),
    "SSB0": ("equilibrium", ("virgin SSB", "K")),
    "yield": ("equilibrium", ("yield at the reported B_MSY",)),
    "B_MSY": ("equilibrium", ("B_MSY",)),
}
_EXACT = {"history": 1e-4, "forecast": 1e-3, "SSB0": 2e-3}
_YEARLY = _EXACT | {"loop's SSB": 1e-3, "loop's catch": 1e-3, "yield": 2e-3}
_SEASONAL = _EXACT | {"loop's SSB": 0.01, "yield": 0.02, "B_MSY": 0.06}
_OWN_TARGETS = {
    "taf_anchovy": _EXACT | {"loop's SSB": 0.05, "yield": 0.2, "B_MSY": 0.11},
    # Its "MSY" is at F0.1, so its SSB is not that of the greatest yield.
    "two_morph_seas_areas": {key: most for key, most in _SEASONAL.items() if key != "B_MSY"},
    # Stock Synthesis miscalculated the equilibrium of the survival curve.
    "mako": {key: most for key, most in _YEARLY.items() if key != "yield"},
}


def supported(reference: Path) -> list[str]:
    cases = pd.read_csv(reference / "stock-synthesis" / "cases.csv").fillna({"note": ""})
    return cases["name"][~cases["note"].str.startswith("should be refused")].tolist()


def imported(reference: Path, name: str, out: Path) -> Proof:
    """Write the run's study in `out`."""
    importer = StockSynthesis(Source(reference / "stock-synthesis" / name))
    importer.write(out, overwrite=False)
    assert importer.proof
    return importer.proof


def figures(name: str, proof: Proof) -> list[Figure]:
    """The largest relative gap of each column in which the run reports anything."""
    targets = _OWN_TARGETS.get(
        name, _YEARLY if proof.model.specification.seasons == 1 else _SEASONAL
    )
    found = []
    for label, (part, quantities) in _COLUMNS.items():
        gaps = [gap for gap in proof.gaps if gap.part == part]
        if sizes := [gap.size for gap in gaps if not quantities or gap.quantity in quantities]:
            between = (0, targets[label]) if label in targets else None
            found.append(Figure(label, None, max(sizes), GAP, between=between))
    return found


def comparison(reference: Path) -> Iterator[Row]:
    for name in supported(reference):
        with TemporaryDirectory() as out:
            proof = imported(reference, name, Path(out))
        seasons = Figure("seasons", None, proof.model.specification.seasons, "d")
        yield Row(name, [seasons, *figures(name, proof)])
