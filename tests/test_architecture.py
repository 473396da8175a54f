import ast
import re
import subprocess
import sys
from pathlib import Path

import mse

PACKAGE = Path(mse.__file__).parent
ORDER = [
    "io",
    "runtime",
    "assessment",
    "operating",
    "management",
    "simulation",
    "importers",
    "evaluation",
    "report",
    "cli",
]


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_each_package_imports_only_those_before_it_and_management_never_the_truth():
    for position, package in enumerate(ORDER):
        barred = ORDER[position + 1 :] + ["operating"] * (package == "management")
        files = list((PACKAGE / package).rglob("*.py"))
        assert files
        for path in files:
            used = {name.split(".")[1] for name in _imports(path) if name.startswith("mse.")}
            assert not used & set(barred), path


def test_no_stock_is_named_outside_the_reader_of_its_own_files():
    own = [PACKAGE / "importers" / "namibian", PACKAGE / "study"]
    for path in PACKAGE.rglob("*.py"):
        if not any(folder in path.parents for folder in own) and path.name not in (
            "import_.py",
            "nh_dat.py",
        ):
            assert not re.search(
                "hake|capensis|paradoxus|mackerel", path.read_text("utf-8"), re.I
            ), path


def test_help_loads_no_heavy_library():
    code = (
        "import sys, mse.cli; print(*{'jax', 'numba', 'numpy', 'pandas', "
        "'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_every_public_name_exists():
    assert all(callable(getattr(mse, name)) for name in mse.__all__)
