"""What the installed `mse` offers, as nested tables of names, found from its public names."""

import inspect
import json
import math
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel

import mse
from mse.report import figures

RECORD = Path(__file__).with_name("released.json")

# Each kind of file is known by keys that only it has, wherever its class may be kept.
_FILES = {
    "production model": {"fleets", "selectivity", "indices"},
    "state-space model": {"data", "species", "surveys"},
    "experiment": {"operating_models", "procedures"},
    "future": {"conditioning", "implementation"},
    "tuning": {"maximise", "screen"},
}
_RULES = {
    "replacement-yield": {"gamma": 0, "closure": 0},
    "survey": {"gamma": 0, "closure": 0},
    "catch": {"catch": 0},
    "harvest-rate": {"harvest_rate": 0.1},
    "hockey-stick": {"f_target": 0.1, "ssb_trigger": 1},
}


def released():
    return json.loads(RECORD.read_text("utf-8"))


def lacking(promised, found, place=""):
    """Each thing promised that is not found. More may be found, and None promises only a name."""
    if isinstance(promised, dict | list) and not isinstance(found, type(promised)):
        return [f"{place} is now {found!r}"]
    if isinstance(promised, list):
        return [f"{place} lacks {each}" for each in promised if each not in found]
    if isinstance(promised, dict):
        faults = [f"{place} lacks {name}" for name in promised if name not in found]
        for name in promised:
            if name in found:
                faults += lacking(promised[name], found[name], f"{place}/{name}")
        return faults
    if isinstance(promised, float) and isinstance(found, int | float):
        same = math.isclose(promised, found, rel_tol=1e-4)
    else:
        same = promised is None or promised == found
    return [] if same else [f"{place} was {promised!r}, and is {found!r}"]


def commands():
    """Each command's options, and its arguments by position, with their defaults."""
    group = typer.main.get_command(import_module("mse.cli").app)
    return {name: _options(each) for name, each in {"": group, **group.commands}.items()}


def _options(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {f"argument {n + 1}": each.nargs for n, each in enumerate(arguments)}
    for each in command.params:
        if each not in arguments:
            default = each.default if isinstance(each.default, bool | int | float | str) else None
            found |= dict.fromkeys([*each.opts, *each.secondary_opts], default)
    return found


def functions():
    """Every public function, by the name under which it is promised."""
    found = {name: getattr(mse, name) for name in mse.__all__}
    for name, each in inspect.getmembers(figures, inspect.isfunction):
        if each.__module__.startswith(figures.__name__) and not name.startswith("_"):
            found[f"figures.{name}"] = each
    return found


def signature(function):
    """Each argument's position, if it has one, and its default. `**` takes further keywords."""
    found = {}
    parameters = inspect.signature(function).parameters.values()
    for position, each in enumerate(parameters):
        if each.kind is each.VAR_KEYWORD:
            found["**"] = None
            continue
        found[each.name] = {}
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            found[each.name]["position"] = position
        if each.default is None or isinstance(each.default, bool | int | float | str):
            found[each.name]["default"] = each.default
    return found


def signatures():
    """Users are handed the classes' instances, so their constructors are no part of this."""
    return {
        name: {} if inspect.isclass(each) else signature(each) for name, each in functions().items()
    }


def data_members():
    members = {name: each for name, each in inspect.getmembers(mse.Data) if name[0] != "_"}
    return {name: signature(each) if callable(each) else {} for name, each in members.items()}


def toml_keys():
    """Each table's keys and defaults, by its dotted path. `*` stands for a name or a position."""
    functions()  # loads every specification
    roots = {}
    for name, keys in _FILES.items():
        kinds = [each for each in _descendants(BaseModel) if keys <= set(each.model_fields)]
        roots[name] = max(kinds, key=lambda each: len(each.model_fields))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rule.toml"
        for rule, settings in _RULES.items():
            path.write_text(f'rule = "{rule}"')
            roots[f"rule {rule}"] = type(mse.load_procedure(path, **settings))
    python = mse.load_procedure(Path(__file__).parent / "small" / "one_at_a_time.py")
    roots["rule python"] = type(python)
    return {path: keys for name, kind in roots.items() for path, keys in _tables(kind, name)}


def _descendants(kind):
    for each in kind.__subclasses__():
        if each.__module__.startswith("mse."):
            yield each
            yield from _descendants(each)


def _tables(kind, path):
    keys = {}
    for name, field in kind.model_fields.items():
        key = field.alias or name
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        keys[key] = json.loads(json.dumps(default, default=_stated))
        for steps, inner in _parts(field.annotation):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from _tables(inner, f"{path}.{key}{steps}")
            elif get_origin(inner) is Literal:
                keys.setdefault(f"{key} may be", []).extend(get_args(inner))
    yield path, keys


def _stated(section):
    return section.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _parts(annotation, steps=""):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (None, Literal):
        yield steps, annotation
        return
    for each in arguments[:1] if origin is Annotated else arguments:
        yield from _parts(each, f"{steps}.*" if origin is dict else steps)
