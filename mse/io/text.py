"""Text files and the paths inside them, however they were saved."""

import codecs
import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from mse.io import limits
from mse.io.errors import refuse, suggest

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A byte that is not UTF-8 is decoded as a surrogate, and stands for a letter of the code page.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """The content of an input file, within the limit on size."""
    try:
        if path.is_dir():
            raise refuse(path, "", "this is a folder", "Name a file")
        with path.open("rb") as file:
            large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
            content = b"" if large else file.read(limits.FILE_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError):
        nearest = suggest(path.name, _names_in(path.parent))
        cure = nearest if nearest.endswith("?") else "Check the path"
        raise refuse(path, "", "there is no such file", cure) from None
    except (OSError, ValueError) as error:
        cause = f"the file cannot be read ({getattr(error, 'strerror', None) or error})"
        raise refuse(path, "", cause, "Check its permissions, and close it elsewhere") from None
    if large or len(content) > limits.FILE_BYTES:
        cause = f"the file is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB"
        raise refuse(path, "", cause, "Check that it is the right file")
    return content


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or the Western Windows code page, with \\n line ends."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: Path) -> str:
    """The text that `content`, read from `path`, holds."""
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"the file starts as {encoding.upper()} text but does not go on so"
            raise refuse(path, f"byte {error.start}", cause, "Save it again as UTF-8") from None
        text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
    # Files joined end to end keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if _CONTROL.search(text):
        raise refuse(path, "", "this is not a text file", "Save it as plain text")
    return unicodedata.normalize("NFC", re.sub(r"\r{1,2}\n|\r", "\n", text))


def is_code_page(content: bytes) -> bool:
    """Whether text is in a code page, which a file does not name and `decode` takes as Western."""
    return not _evident_encoding(content) and content.decode("utf-8", "ignore").encode() != content


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Latin letters in UTF-16 leave every other byte zero.
    start = content[:4096]
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def resolve_path(written: str, beside: Path) -> Path:
    """Where a path written inside the file `beside` leads, from that file's folder.

    Backslashes separate folders, and a name matches in any letter case if it has no exact match.
    A workbook's `#sheet` is kept. The path need not exist: its reader reports that.
    """
    given = Path(written.strip().replace("\\", "/"))
    found = Path(given.anchor) if given.is_absolute() else beside.parent
    for part in given.parts[given.is_absolute() :]:
        name, sheet = split_sheet(part)
        if not os.path.exists(found / name):
            matches = [each for each in _names_in(found) if _folded(each) == _folded(name)]
            if len(matches) == 1:
                name = matches[0]
        found /= f"{name}#{sheet}" if sheet else name
    return found


def split_sheet(written: str) -> tuple[str, str]:
    """Part `book.xlsx#sheet` into the file and the sheet, which is empty if none is named."""
    match = re.fullmatch(r"(.*\.xls[xm])#([^/\\]*)", written, flags=re.IGNORECASE)
    return (match[1], match[2]) if match else (written, "")


def file_hash(path: Path) -> str:
    """SHA-256 of a file's bytes, in hexadecimal. For a sheet, it is that of the workbook."""
    with open(split_sheet(str(path))[0], "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    """Each file's hash, by its name without any sheet."""
    return {split_sheet(path.name)[0]: file_hash(path) for path in paths}


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []
