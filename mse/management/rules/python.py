"""A rule that a user has written in Python."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Self

from mse.io.errors import InputError, suggest
from mse.io.specifications import Content, Document, Location, Section, join_hashes
from mse.io.text import file_hash, read_text
from mse.management.archive import Archive
from mse.management.data import Data
from mse.management.rules.base import Needs, Procedure, Terms
from mse.management.user_code import Code, UserRule, signature
from mse.management.user_files import files_imported

# Where a user's function has an argument of one of these names, the setting is its own.
_YIELDED = {"assessment", "forecast", "first_tacs", "skip_years"}


class _File(Section):
    file: Location


class PythonRule(Code, Procedure):
    """Your own function sets the TAC. Its arguments after `data` are further keys."""

    def start(self, archive: Archive) -> Callable[[Data], Terms]:
        function = UserRule(self, archive)
        return lambda data: {"unconstrained_tac": function.tac(data)}

    def needs(self) -> Needs:
        return Needs(all_data=True, trust=True, seconds=1e-4 if self.per_replicate else 0.0)

    def in_words(self) -> str:
        return f"Sets the TAC by the code in {self.file}."

    def default_title(self) -> str:
        words = PurePath(self.file).stem.replace("_", " ").replace("-", " ")
        return words[:1].upper() + words[1:]

    @classmethod
    def read(cls, document: Document) -> tuple[Self, dict[str, str]]:
        content, hashes = document.content, document.hashes
        code: Content = {key: content.get(key) for key in ("file", "source")}
        if not isinstance(code["source"], str):
            path = document.without(*content.keys() - {"file"}).validate(_File).file
            code = {"file": path.name, "source": read_text(path)}
            code["imported_files"] = files_imported(path)
            files = [path.name, *code["imported_files"]]
            hashes = join_hashes(hashes, {name: file_hash(path.parent / name) for name in files})
        name = code["file"]
        code["per_replicate"], arguments, takes_any = signature(code["source"], str(name))
        ours = cls.model_fields.keys() - (_YIELDED & arguments.keys())
        code["settings"] = {key: value for key, value in content.items() if key not in ours}
        procedure = document.without(*code["settings"]).changed(code, document.path).validate(cls)
        problems = []
        for key in procedure.settings:
            if key not in arguments and not takes_any:
                cure = suggest(key, [*arguments, *Procedure.model_fields])
                problems.append(document.problem((key,), f"{name} has no such setting", cure))
        for key, needed in arguments.items():
            if needed and key not in procedure.settings:
                problems.append(document.problem((key,), f"{name} needs this setting", "Add it"))
        if problems:
            raise InputError(*problems)
        return procedure, hashes
