"""A stock's files under their standard names, with a model, futures, rules and experiments."""

from pathlib import Path

import xarray as xr

from mse.assessment import models
from mse.assessment.state_space.doubts import first_sound_year, unit_doubts, unseen_ages
from mse.assessment.state_space.loading import load_state_space
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.specification import KIND, Files, Settings, Specification
from mse.importers.base import Importer, refuse_leftovers
from mse.importers.lowestoft.placeholders import placeholders_of
from mse.importers.rendering import render
from mse.importers.scaling import ranges_about
from mse.io.errors import refuse
from mse.io.lowestoft import PARTS, configurations_in, find_files, has_parts, is_index, is_part
from mse.io.specifications import Content, Document, merge, read_document
from mse.io.text import read_text

_TEMPLATES = Path(__file__).with_name("templates")
_CONFIG = "data/model.cfg"


class Lowestoft(Importer):
    reads = "a folder of Lowestoft files"
    options = ("config",)

    def recognises(self) -> bool:
        """The folder, its index file, or a specification that says how to read and fit it."""
        path = self.source.path
        if path.suffix.lower() == ".toml" and path.is_file():
            return read_document(path).content.get("model") == KIND
        return has_parts(path) or is_index(path) or is_part(path)

    def files(self, out: Path) -> dict[str, str]:
        source = models.read_source(self.source.path).with_case(None).with_config(self._config())
        if "future" in source.document.content:
            self.notes.append(f"The [future] of {self.source.path.name} is not copied.")
        document = source.document.without("future")
        given = document.validate(Specification)
        data = _data_of(given, document)
        document, model, fit = self._fitted(document, source.name)
        ((species, stock),) = model.stocks.items()
        self.notes += [*model.notes, *model.unused]
        points = placeholders_of(stock, fit)
        self.notes.append(
            f"The limit ({points.limit:g}), trigger ({points.trigger:g}) and target F "
            f"({points.f_target:g}) are placeholders from the fit. Put in the agreed ones."
        )
        if any(unit_doubts(stock)):
            self.notes.append("They depend on the units: mend those, and import the specification.")
        assert data.lowestoft
        chosen = data.files.model_dump(exclude_none=True) if data.files else {}
        paths = find_files(data.lowestoft, chosen, "data.files").paths
        copied = {f"data/{PARTS[part].file}": path for part, path in paths.items()}
        if data.config:
            copied[_CONFIG] = data.config
        refuse_leftovers(out, {f"data/{part.file}" for part in PARTS.values()} - copied.keys())
        label = given.species[species].label if given.species else None
        context = {
            "title": given.title or label or source.name,
            "species": species,
            "label": label,
            "settings": _settings_in(document.content, species),
            "config": data.config,
            "stock": stock,
            "points": points,
            "last_year": stock.years[-1],
            **ranges_about(points.f_target, points.limit, points.trigger),
            "copied": copied,
            "hashes": model.hashes,
            "notes": self.notes,
        }
        texts = {name: read_text(path) for name, path in copied.items()}
        return texts | render(_TEMPLATES, context)

    def _config(self) -> Path | None:
        """The one that is named, or else the one that lies with the files."""
        path = self.source.path
        if self.source.config or path.suffix.lower() == ".toml":
            return self.source.config
        lying = configurations_in(path)
        if len(lying) > 1:
            cause = f"{' or '.join(each.name for each in lying)} may be the configuration"
            raise refuse(path, "", cause, "Choose one with --config")
        if not lying:
            self.notes.append("There is no configuration of SAM, so the settings are the defaults.")
            return None
        self.notes.append(f"The configuration is {lying[0].name}, which lies with the files.")
        return lying[0]

    def _fitted(
        self, document: Document, name: str
    ) -> tuple[Document, StateSpaceModel, xr.Dataset]:
        """A fit that converged, from a later start if the first year's states are unobserved."""
        model = load_state_space(document, name)
        fit = models.fit(model)
        if fit["converged"]:
            return document, model, fit
        (stock,) = model.stocks.values()
        if unseen_ages(stock) and (start := first_sound_year(stock)):
            self.notes.append(
                f"The fit from {stock.years[0]} fails, since nothing observes some of that year's "
                f"ages. The study's model begins in {start}."
            )
            years = [start, int(stock.years[-1])]
            return self._fitted(document.changed({"years": years}, document.path), name)
        cause = f"a study needs a sound fit. {fit.attrs['verdict']}"
        cure = "Run `mse fit` to see why, mend the settings in a specification, and import that"
        raise refuse(self.source.path, "", cause, cure)


IMPORTER = Lowestoft


def _data_of(given: Specification, document: Document) -> Files:
    """Where the files are, whether `[data]` or the one species says so."""
    data = given.data
    for own in given.species.values():
        if own.lowestoft:
            data = Files(lowestoft=own.lowestoft, files=own.files, config=data.config)
        data = data.model_copy(update={"config": own.config or data.config})
    if len(given.species) > 1 or not data.lowestoft:
        cause = "only one stock in Lowestoft files can be imported"
        cure = "List this file under an experiment's operating_models instead"
        raise refuse(document.path, "", cause, cure)
    return data


def _settings_in(content: Content, species: str) -> Content:
    """The settings that the user wrote, with the species' own laid over the others."""
    written = merge(content, content.get("species", {}).get(species, {}))
    return {key: written[key] for key in ("years", *Settings.model_fields) if key in written}
