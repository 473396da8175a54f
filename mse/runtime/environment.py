"""Environment variables that other libraries read once, and that the user's process keeps."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def restoring(names: Iterable[str]) -> Iterator[None]:
    """Put these variables back as they were, set or not, when the block ends."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
