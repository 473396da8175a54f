import ast
import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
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
    "evaluation",
    "report",
    "importers",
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


def _cycle(package):
    """Modules that import each other in a ring, at their top or inside functions; [] if none."""
    paths = {
        path.relative_to(package.parent).with_suffix("").parts: path
        for path in package.rglob("*.py")
    }
    paths = {".".join(parts).removesuffix(".__init__"): path for parts, path in paths.items()}
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for name in _imports(path):
            # Importing a.b.c runs a and a.b too, unless the importer lies within them.
            run = sorted(each for each in paths if f"{name}.".startswith(f"{each}."))
            graph[module].update(run[-1:], (e for e in run if not f"{module}.".startswith(f"{e}.")))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_no_modules_import_each_other_in_a_cycle():
    cycle = _cycle(PACKAGE)
    assert not cycle, " imports ".join(cycle)


def test_a_cycle_through_a_function_and_a_packages_own_file_is_found(tmp_path):
    (tmp_path / "top" / "inner").mkdir(parents=True)
    (tmp_path / "top" / "first.py").write_text("def f():\n    from top.inner.second import g\n")
    (tmp_path / "top" / "inner" / "second.py").write_text("g = 1\n")
    assert _cycle(tmp_path / "top") == []
    (tmp_path / "top" / "inner" / "__init__.py").write_text("from top import first\n")
    assert set(_cycle(tmp_path / "top")) == {"top.first", "top.inner"}


def test_the_reports_kit_imports_no_page():
    for path in (PACKAGE / "report" / "kit").glob("*.py"):
        used = {name.split(".")[2] for name in _imports(path) if name.startswith("mse.report.")}
        assert used <= {"kit"}, path


def test_no_stock_is_named_outside_the_reader_of_its_own_files():
    own = [PACKAGE / "importers" / "namibian", PACKAGE / "study"]
    for path in PACKAGE.rglob("*.py"):
        if not any(folder in path.parents for folder in own) and path.name not in ("nh_dat.py",):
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
