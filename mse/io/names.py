"""Names for files and folders that serve on every system."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)
_LONGEST = 200  # bytes, of the 255 that most file systems allow


def portable(name: str) -> str:
    """A name of plain characters that is no device on Windows, which also drops a last dot."""
    plain = re.sub(r"[^\w.+-]", "_", unicodedata.normalize("NFC", name))
    short = plain.encode()[:_LONGEST].decode(errors="ignore")
    undotted = re.sub(r"\.$", "_", short) or "_"
    return f"_{undotted}" if _DEVICE.match(undotted) else undotted


def distinct(names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Portable names that differ by more than letter case. Those that clash get their position."""
    safe = [portable(name) for name in names]
    wanted = [name.casefold() for name in (*safe, *taken)]
    used = set(wanted)
    chosen = []
    for position, name in enumerate(safe, 1):
        if wanted.count(name.casefold()) > 1:
            while name.casefold() in used:
                name = f"{name}-{position}"
            used.add(name.casefold())
        chosen.append(name)
    return chosen
