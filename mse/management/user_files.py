"""A procedure's Python file, and the files beside it that it imports.

Their texts travel with the experiment. They are loaded apart from Python's own modules, so that two
procedures may each have a `helper.py`, and each loading starts with fresh variables.
"""

import ast
import builtins
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType

from mse.io.errors import refuse
from mse.io.text import read_text
from mse.runtime.cache import digest

_ROOT = "procedure"  # the package that the procedure's own folder stands for


def parsed(source: str, file: Path | str) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError) as error:
        place = f"line {getattr(error, 'lineno', 1)}"
        cause = getattr(error, "msg", error)
        raise refuse(file, place, f"this is not valid Python ({cause})", "Mend the line") from None


def files_imported(path: Path) -> dict[str, str]:
    """The text of each file in its folder that a file imports, at any remove, by relative path."""
    found: dict[str, str] = {}
    waiting = [(path.name, read_text(path))]
    while waiting:
        file, source = waiting.pop()
        for name in _imports(parsed(source, path.parent / file), file):
            for each in _candidates(name):
                if each not in found and (path.parent / each).is_file():
                    found[each] = read_text(path.parent / each)
                    waiting.append((each, found[each]))
    return dict(sorted(found.items()))


def _imports(tree: ast.Module, file: str) -> Iterator[str]:
    """Every dotted name that may be a module which the code imports, with the packages above it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            paths = [each.name.split(".") for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.split("/")[: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            paths = [[*base, each.name] for each in node.names]
        else:
            continue
        for parts in paths:
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _candidates(name: str) -> tuple[str, str]:
    stem = name.replace(".", "/")
    return f"{stem}/__init__.py", f"{stem}.py"


@cache
def _compiled(source: str, file: str) -> CodeType:
    return compile(source, file, "exec")


class Folder:
    """One loading of a procedure's files. `sources` is as `files_imported` gives it."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        self._sources = sources
        self._modules = {"": ModuleType(_ROOT)}

    def run(self, source: str, file: str, name: str | None = None) -> ModuleType:
        """Run a file's text as a module, which the others can import if it has a `name`."""
        module = ModuleType(f"{_ROOT}_{digest(file, source)[:12]}")
        module.__package__ = ".".join([_ROOT, *file.split("/")[:-1]])
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        sys.modules[module.__name__] = module  # dataclasses look their module up
        if name is not None:
            self._modules[name] = module
        exec(_compiled(source, file), vars(module))
        return module

    def _has(self, name: str) -> bool:
        stem = name.replace(".", "/")
        return any(file == f"{stem}.py" or file.startswith(f"{stem}/") for file in self._sources)

    def _module(self, name: str) -> ModuleType:
        if not (name in self._modules or self._has(name)):
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
        if name in self._modules:
            return self._modules[name]
        above, _, own = name.rpartition(".")
        parent = self._module(above)
        if name not in self._modules:  # which the parent may have imported
            files = [each for each in _candidates(name) if each in self._sources]
            file = files[0] if files else f"{name.replace('.', '/')}/__init__.py"
            setattr(parent, own, self.run(self._sources.get(file, ""), file, name))
        return self._modules[name]

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """`__import__`, which looks among the procedure's own files first."""
        if level:
            package = str((globals or {}).get("__package__"))
            name = resolve_name("." * level + name, package).partition(".")[2]
        elif not self._has(name.partition(".")[0]):
            return builtins.__import__(name, globals, locals, fromlist or (), level)
        module = self._module(name)
        for each in fromlist or ():
            if self._has(inner := f"{name}.{each}".lstrip(".")) and not hasattr(module, each):
                setattr(module, each, self._module(inner))
        return module if fromlist else self._module(name.partition(".")[0])
