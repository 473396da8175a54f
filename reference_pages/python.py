"""The page of the Python API: each public name's signature and docstring."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import get_args

import mse
from mse.report import figures
from reference_pages.markdown import table

_INTRODUCTION = """\
After `import mse`, these functions do all that the [commands](commands.md) do. A `Dataset` is
xarray's, with the variables in [Output files](files.md), and a `DataFrame` is pandas'. Arguments
after `*` are given by name; one that is shown as `= ...` may be left out.

| type | is |
| --- | --- |
| `Path` | a file or folder, whose name will do as text |
| `AnyModel`, `Experiment`, `Procedure` | what the `load_` functions return |
| `Table` | a `DataFrame` or a file |
| `Names`, `Selection` | names of strata, and of [statistics](statistics.md) |
| `GivenChoices` | a [file of choices](keys/choices.md), or a dictionary of its keys |
| `Progress`, `Note` | your functions, to be called with (stage, done, total) and with a sentence |\
"""
# These members of `Data` serve the built-in rules.
_INNER = {
    "of", "history", "forecast", "next_replacement_yield", "weakest_status", "converged",
    "smoothed",
}  # fmt: skip
_WIDTH = 88


def _definition(function: Callable[..., object]) -> ast.FunctionDef:
    """As it is written, since its types then have their short names in every version of Python."""
    return ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]


def _arguments(function: Callable[..., object], *, types: bool = True) -> list[str]:
    given = _definition(function).args
    words = []
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    by_name = list(zip(given.kwonlyargs, given.kw_defaults, strict=True))
    values = inspect.signature(function).parameters
    for argument, default in [*zip(given.args, defaults, strict=True), *by_name]:
        if argument.arg == "self":
            continue
        if given.kwonlyargs and argument is given.kwonlyargs[0]:
            words.append("*")
        text = ast.unparse(argument) if types else argument.arg
        if default:
            value = values[argument.arg].default
            text += (" = " if types else "=") + ("..." if callable(value) else repr(value))
        words.append(text.replace("'", '"'))
    if given.kwarg:
        keywords = _keywords(values[given.kwarg.arg])
        if keywords and not by_name:
            words.append("*")
        words += keywords or [f"**{given.kwarg.arg}"]
    return words


def _keywords(further: inspect.Parameter) -> list[str]:
    """What `**options: Unpack[Options]` stands for."""
    return [
        f"{ast.unparse(line)} = ..."
        for options in get_args(further.annotation)
        for line in ast.parse(inspect.getsource(options)).body[0].body
        if isinstance(line, ast.AnnAssign)
    ]


def _signature(name: str, function: Callable[..., object]) -> str:
    arguments = _arguments(function)
    returns = ast.unparse(_definition(function).returns).replace("'", "")
    text = f"mse.{name}({', '.join(arguments)}) -> {returns}"
    if len(text) > _WIDTH:
        text = "\n".join([f"mse.{name}(", *(f"    {a}," for a in arguments), f") -> {returns}"])
    return f"```text\n{text}\n```"


def _short_row(name: str, member: Callable[..., object] | property) -> list[str]:
    if callable(member):
        name += f"({', '.join(_arguments(member, types=False))})"
    return [f"`{name}`", inspect.getdoc(member)]


def _section(name: str) -> list[str]:
    public = getattr(mse, name)
    if inspect.isfunction(public):
        return [f"## `{name}`", _signature(name, public), inspect.getdoc(public)]
    members = [
        _short_row(key, member)
        for key, member in vars(public).items()
        if not key.startswith("_") and key not in _INNER
    ]
    return [f"## `{name}`", inspect.getdoc(public), table(["member", "is"], members)]


def page() -> list[str]:
    drawn = [
        _short_row(name, member)
        for name, member in vars(figures).items()
        if inspect.isfunction(member) and member.__module__ == figures.__name__
        if not name.startswith("_")
    ]
    names = sorted(mse.__all__, key=lambda name: (name[0].isupper(), name))
    return [
        "# Python",
        _INTRODUCTION,
        *(block for name in names for block in _section(name)),
        "## Figures",
        "```text\nfrom mse.report import figures\n```",
        inspect.getdoc(figures),
        table(["function", "draws"], drawn),
    ]
