"""An assessment's tables under their standard names, with a model, rules and experiments."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

from mse.assessment.models import read_source
from mse.assessment.tabled.checks import faults
from mse.assessment.tabled.finding import holds_tables
from mse.assessment.tabled.model import TabledModel, load_tabled
from mse.assessment.tabled.schemas import TABLES
from mse.assessment.tabled.specification import KIND
from mse.assessment.tabled.tables import Tables
from mse.assessment.tabled.writing import files_of
from mse.evaluation.proof.verdict import Proof, prove
from mse.evaluation.proof.words import OPENINGS, cautions, verdict
from mse.importers.base import PAGE, Importer, Source, refuse_leftovers
from mse.importers.rendering import render
from mse.importers.scaling import ranges_about
from mse.importers.tabled.placeholders import at_estimate, placeholders_of
from mse.io.errors import InputError, Problem
from mse.io.specifications import read_document
from mse.operating.sources import source_of
from mse.report.imported.page import import_page
from mse.report.kit.page import html

_TEMPLATES = Path(__file__).with_name("templates")


class TabledImporter(Importer):
    """It need only say what it recognises, and give the tables."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.hashes: dict[str, str] = {}  # of the files that it has read, for the README
        self.proof: Proof | None = None  # once its files are made

    @abstractmethod
    def tables(self) -> Tables: ...

    def files(self, out: Path) -> dict[str, str]:
        tables = self.tables()
        model = self._model(tables)
        future = at_estimate(model)
        population = source_of(model).draw(future)
        self.proof = proof = prove(model, population, self.source.path)
        self.verdict = verdict(proof)
        notes = [note for note in model.notes if not note.startswith(OPENINGS)] + cautions(proof)
        tables = replace(tables, settings=tables.settings.model_copy(update={"notes": notes}))
        data = {f"data/{name}": text for name, text in files_of(tables).items()}
        refuse_leftovers(out, {f"data/{name}.csv" for name in TABLES} - data.keys())
        points = placeholders_of(model, future, population)
        self.notes += [*notes, *model.unused, *points.warnings]
        page = html(import_page(proof, self.notes))
        self.notes.append("The rules' settings are placeholders. Put in the agreed ones.")
        context = {
            "title": model.specification.title or model.name,
            "model": model,
            "settings": model.specification,
            "last_year": model.years[-1],
            "points": points,
            **ranges_about(points.f_target, points.limit, points.trigger),
            "hashes": self.hashes,
            "notes": self.notes,
            "verdict": self.verdict,
        }
        return data | render(_TEMPLATES, context) | {PAGE: page}

    def _model(self, tables: Tables) -> TabledModel:
        """As it will be when its files are read."""
        tables = replace(
            tables,
            yearly=tables.yearly.completed(),
            future=tables.future and tables.future.completed(),
            benchmark=tables.benchmark and tables.benchmark.completed(),
        )
        path = self.source.path.resolve()
        if found := [Problem(self.source.path, "", cause) for _, cause, _ in faults(tables)]:
            raise InputError(*found)
        return TabledModel((path if path.is_dir() else path.parent).name, tables)


class FolderOfTables(TabledImporter):
    reads = "a folder of tables"

    def recognises(self) -> bool:
        """The folder, or the file of its settings."""
        path = self.source.path
        if path.suffix.lower() == ".toml" and path.is_file():
            return read_document(path).content.get("model") == KIND
        return holds_tables(path)

    def tables(self) -> Tables:
        source = read_source(self.source.path).with_case(None)
        if "future" in source.document.content:
            self.notes.append(f"The [future] of {source.document.path.name} is not copied.")
        model = load_tabled(source.document.without("future"), source.name)
        self.notes += model.unread
        self.hashes = model.hashes
        return model.tables


IMPORTER = FolderOfTables
