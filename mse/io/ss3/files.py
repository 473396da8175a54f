"""Finding a run's files, and their lines, gzipped or not."""

import io
import zlib
from gzip import BadGzipFile, GzipFile
from pathlib import Path

from mse.io import limits
from mse.io.errors import refuse
from mse.io.text import decode, read_bytes, resolve_path

REPORT = "Report.sso"
COPY_AGAIN = "Copy the file again, or rerun the model"
_GZIP = b"\x1f\x8b"
_PIECE = 1 << 16
_TEXT_BYTES = 10 * limits.FILE_BYTES
# A control character stands in the text as a mark, so that the table it spoils can be named.
_MARKED = bytes(byte if byte > 31 or byte in b"\t\n\r" else ord("?") for byte in range(256))


def find(folder: Path, name: str) -> Path | None:
    """The file `name` of a run, in any letter case, or else its gzipped form."""
    found = (resolve_path(each, folder / name) for each in (name, f"{name}.gz"))
    return next((path for path in found if path.is_file()), None)


def report_of(source: Path) -> Path | None:
    """The report that a user means by a folder or a file, if any."""
    if source.is_dir():
        return find(source, REPORT)
    if source.is_file() and source.name.lower().endswith((".sso", ".sso.gz")):
        return source
    return None


def read_lines(path: Path) -> tuple[list[str], bool]:
    """A file's lines, and whether it is whole: neither a line nor its compression breaks off."""
    content = read_bytes(path)
    whole = True
    if content.startswith(_GZIP):
        content, whole = _unzipped(content, path)
    if not content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.rstrip(b"\x1a").translate(_MARKED)
    *lines, rest = decode(content, path).split("\n")
    if rest.strip():
        return [*lines, rest], False
    return lines, whole


def whole_lines(path: Path) -> list[str]:
    """The lines of a file beside the report. One written by hand need not end its last line."""
    lines, whole = read_lines(path)
    if not whole and path.name.lower() != "wtatage.ss":
        cure = "Copy the file again, or move it away to import without it"
        raise refuse(path, f"line {len(lines)}", "the file is cut off here", cure)
    return lines


def _unzipped(content: bytes, path: Path) -> tuple[bytes, bool]:
    text = bytearray()
    try:
        with GzipFile(fileobj=io.BytesIO(content)) as file:
            while piece := file.read1(_PIECE):
                text += piece
                if len(text) > _TEXT_BYTES:
                    cause = f"unzipped, it is larger than the limit of {_TEXT_BYTES / 1e6:g} MB"
                    raise refuse(path, "", cause, "Check that it is the right file")
    except EOFError:
        return bytes(text), False
    except (BadGzipFile, zlib.error) as error:
        place = f"at or before line {text.count(10) + 1}"
        raise refuse(path, place, f"its compression is damaged ({error})", COPY_AGAIN) from None
    return bytes(text), True
