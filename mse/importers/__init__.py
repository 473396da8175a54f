"""Other programs' files, turned into studies."""

from importlib import import_module
from pathlib import Path

from mse.importers.base import Imported, Importer, Source
from mse.io.errors import refuse

# Modules of this package. The first that recognises a source takes it.
IMPORTERS = [
    "lowestoft.study",
    "stock_synthesis.study",
    "tabled.study",
    "namibian.study",
]


def importer_for(source: Source) -> Importer:
    known = []
    for name in IMPORTERS:
        importer: Importer = import_module(f"{__name__}.{name}").IMPORTER(source)
        if importer.recognises():
            return importer
        known.append(importer.reads)
    cause = "this cannot be imported" if source.path.exists() else "there is no such file or folder"
    raise refuse(source.path, "", cause, f"Give {', or '.join(known)}")


def import_study(
    control: Path | str,
    *,
    survey: Path | str | None = None,
    out: Path | str,
    by_species: Path | str | None = None,
    config: Path | str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Write a self-contained study in `out` from `control`, another program's file or folder.

    An ADMB `nh.dat` needs the `survey` by species. `by_species` is the ministry's workbook of
    numbers at age, or a folder with `numbers_at_age.csv` and `catch_share.csv`; it adds the
    two-species operating models and the state-space assessment. Lowestoft files are fitted, with
    `config` or else the configuration of SAM that lies with them. A file in `out` that differs is
    replaced only with `overwrite`.
    """
    paths = [Path(each) if each else None for each in (survey, by_species, config)]
    return importer_for(Source(Path(control), *paths)).write(Path(out), overwrite=overwrite)
