"""TOML specifications: inheritance between files, named cases, and validation with clear errors."""

import itertools
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from mse.io import limits
from mse.io.errors import InputError, Problem, refuse, suggest
from mse.io.text import file_hash, read_text, resolve_path

Content = dict[str, Any]
Fault = tuple[str, str, str]  # a key, the cause and the cure
Idle = tuple[str, str]  # a key, and why it can have no effect


class Section(BaseModel):
    """A table of a specification. Unknown keys are refused.

    Each key's docstring is its meaning in the manual's reference, so it is written for users. A
    last sentence that begins "By default, " stands there in place of the default's value.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    def if_changed(self, keys: str, why: str, prefix: str = "") -> Iterator[Idle]:
        """Those of the keys, separated by spaces, that are not at their defaults."""
        for key in keys.split():
            field = type(self).model_fields[key]
            if getattr(self, key) != field.get_default(call_default_factory=True):
                yield prefix + (field.alias or key), why


AnySection = TypeVar("AnySection", bound=Section)


class Takes(str):
    """What a key takes, in the reference's words, where a validator hides that from its type."""


class _Written(str):
    """Text that remembers its file, since an inherited path is relative to where it was written."""

    file: Path


def _locate(value: object) -> object:
    return resolve_path(str(value), value.file) if isinstance(value, _Written) else value


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"{span[0]} comes after {span[1]}. Give the first, then the last")
    return span


def listed(value: object) -> object:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Location = Annotated[Path, BeforeValidator(_locate)]
Span = Annotated[tuple[int, int], AfterValidator(_in_order)]


def merge(base: Content, changes: Content) -> Content:
    """`base` with `changes` laid over it. Tables merge by key, unless one says `replace = true`."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict):
            old = merged.get(key)
            kept = old if isinstance(old, dict) and value.get("replace") is not True else {}
            merged[key] = merge(kept, value)
        else:
            merged[key] = value
    return merged


def _without_markers(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_markers(each) for key, each in value.items() if key != "replace"}
    return [_without_markers(each) for each in value] if isinstance(value, list) else value


@dataclass(frozen=True)
class Document:
    """A specification's content, with the layers (file, place, content) that it was merged from."""

    path: Path
    content: Content
    layers: tuple[tuple[Path, str, Content], ...]
    hashes: dict[str, str]
    case: str | None = None

    def changed(self, changes: Content, file: Path, place: str = "") -> "Document":
        """This document with changes that were written in `file` under the key `place`."""
        layers = (*self.layers, (file, place, changes))
        return replace(self, content=merge(self.content, changes), layers=layers)

    def without(self, *keys: str) -> "Document":
        return replace(self, content={k: v for k, v in self.content.items() if k not in keys})

    def case_names(self) -> list[str]:
        """The named cases, then every combination of the grid's axes, joined by underscores."""
        return list(self._cases())

    def _cases(self) -> dict[str, list[tuple[str, Content]]]:
        named = self._tables("cases", self.content)
        axes = self._tables("grid", self.content)
        cases = {name: [(f"cases.{name}", changes)] for name, changes in named.items()}
        levels = [
            [(name, f"grid.{axis}.{name}", changes) for name, changes in found.items()]
            for axis in axes
            for found in [self._tables(axis, axes)]
        ]
        for count, combination in enumerate(itertools.product(*levels) if levels else ()):
            if count >= limits.GRID_CANDIDATES:
                cause = f"it has more than {limits.GRID_CANDIDATES} combinations"
                raise refuse(self.path, "grid", cause, "Use fewer levels")
            cases["_".join(level[0] for level in combination)] = [c[1:] for c in combination]
        return cases

    def _tables(self, key: str, parent: Content) -> dict[str, Content]:
        tables = parent.get(key, {})
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise refuse(self.path, key, "each entry must be a table", f"Write [{key}.NAME]")
        return {str(name): table for name, table in tables.items()}

    def with_case(self, case: str | None = None) -> "Document":
        """Apply a case, or several joined by `+`. Without one, `default_case` applies."""
        case = case or self.content.get("default_case")
        cases = self._cases()
        document = self
        for name in str(case).split("+") if case else ():
            document = document._apply(name.strip(), cases, ())
        chosen = document.without("cases", "grid", "default_case")
        return replace(chosen, case=str(case) if case else None)

    def _apply(
        self, name: str, cases: dict[str, list[tuple[str, Content]]], seen: tuple[str, ...]
    ) -> "Document":
        name = next((known for known in cases if known.lower() == name.lower()), name)
        if name not in cases:
            raise refuse(self.path, "cases", f"there is no case '{name}'", suggest(name, cases))
        if name in seen:
            raise refuse(self.path, f"cases.{name}", "it is based on itself", "Break the circle")
        document = self
        for place, changes in cases[name]:
            if "based_on" in changes:
                document = document._apply(str(changes["based_on"]), cases, (*seen, name))
            own = {key: value for key, value in changes.items() if key != "based_on"}
            document = document.changed(own, self.path, place)
        return document

    def problem(self, keys: tuple[str | int, ...], cause: str, cure: str = "") -> Problem:
        """A fault at a key, placed in the last layer that wrote the most of that key."""
        depths = [len(_present(content, keys)) for _, _, content in self.layers]
        deepest = max(range(len(depths)), key=lambda layer: (depths[layer], layer))
        file, prefix, _ = self.layers[deepest] if depths[deepest] else (self.path, "", {})
        place = prefix + "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys)
        return Problem(file, place.lstrip("."), cause, cure)

    def validate(self, kind: type[AnySection], key: str | None = None) -> AnySection:
        """The content, or its table `key`, as a checked specification. Every fault is reported."""
        content = _without_markers(self.content if key is None else self.content.get(key, {}))
        try:
            return kind.model_validate(content)
        except ValidationError as error:
            problems = []
            for fault in error.errors():
                keys = _present(content, fault["loc"])
                if fault["type"] == "missing":
                    keys = (*keys, fault["loc"][-1])
                inside = keys if key is None else (key, *keys)
                problems.append(self.problem(inside, *_explain(fault, kind)))
            raise InputError(*problems) from None


def _present(content: Any, keys: tuple[str | int, ...]) -> tuple[str | int, ...]:
    """Those of the keys that lead somewhere in the content as it was written."""
    found: list[str | int] = []
    for key in keys:
        in_list = isinstance(content, list) and isinstance(key, int) and key < len(content)
        if in_list or (isinstance(content, dict) and key in content):
            content = content[key]
            found.append(key)
    return tuple(found)


def _sections_in(annotation: object) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and not get_args(annotation):
        if issubclass(annotation, Section):
            yield annotation
    else:
        for argument in get_args(annotation):
            yield from _sections_in(argument)


def _explain(fault: ErrorDetails, kind: type[Section]) -> tuple[str, str]:
    """The cause and cure of one of pydantic's faults."""
    if fault["type"] == "missing":
        return "this is missing", "Add it"
    if fault["type"] == "extra_forbidden":
        sections = [kind]
        for key in map(str, fault["loc"][:-1]):
            fields = [each.model_fields[key] for each in sections if key in each.model_fields]
            sections = [s for field in fields for s in _sections_in(field.annotation)] or sections
        known = [f.alias or name for s in sections for name, f in s.model_fields.items()]
        return "this key is unknown", suggest(str(fault["loc"][-1]), known)
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "value_error":
        return message, ""
    message = re.sub(r"dictionary( or instance of \w+)?", "table", message)
    wanted = message.replace("Input should be", "It must be").replace("tuple", "list")
    return f"{fault['input']!r:.60} cannot be used", wanted


def _remember(value: Any, file: Path) -> Any:
    if isinstance(value, dict):
        return {key: _remember(each, file) for key, each in value.items()}
    if isinstance(value, list):
        return [_remember(each, file) for each in value]
    if isinstance(value, str):
        value = _Written(value)
        value.file = file
    return value


def _parse(path: Path) -> Content:
    # In a Windows path between double quotes, \n or \t would be misread and \d refused.
    text = re.sub(
        r'"[^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|xlsx|xlsm|toml|dat|py)(?:#[^"\n]*)?"'
        r'|"(?:\.\.?|[A-Za-z]:)\\[^"\n]*"',
        lambda match: re.sub(r"\\\\?", "/", match.group()),
        read_text(path).replace("\xa0", " "),  # pasted from a page or a word processor
        flags=re.IGNORECASE,
    )
    try:
        return _remember(tomllib.loads(text), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at (.*)\)", str(error))
        cause, place = found.groups() if found else (str(error), "")
        cure = "Mend the line; text needs quotes, and a decimal number a point"
        raise refuse(path, place, f"this is not valid TOML ({cause})", cure) from None


def document_of(content: Content, path: Path, hashes: dict[str, str] | None = None) -> Document:
    """Content that was not read from TOML, with its faults laid at the door of `path`."""
    return Document(path, content, ((path, "", content),), hashes or {})


def read_document(path: Path, _below: tuple[Path, ...] = ()) -> Document:
    """Read a TOML file, on top of the file that it `extends`."""
    content = _parse(path)
    hashes = {path.name: file_hash(path)}
    parent = content.pop("extends", None)
    if parent is None:
        return document_of(content, path, hashes)
    if not isinstance(parent, str) or path.resolve() in _below:
        raise refuse(path, "extends", "it must name one other file, which must not lead back here")
    base = read_document(resolve_path(parent, path), (*_below, path.resolve()))
    return replace(base.changed(content, path), path=path, hashes=join_hashes(base.hashes, hashes))


def join_hashes(*groups: dict[str, str]) -> dict[str, str]:
    """Hashes by file name. Different files of one name are told apart by the start of the hash."""
    joined: dict[str, str] = {}
    for name, value in (item for group in groups for item in group.items()):
        joined[name if joined.get(name, value) == value else f"{name} ({value[:8]})"] = value
    return joined
