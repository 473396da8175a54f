"""The manual's generated reference is complete, and says what the code says now."""

import inspect
import sys
from typing import Annotated, Literal

import pytest
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from mse.io.specifications import Location, Section, Span, listed
from reference_pages.keys import own_meanings
from reference_pages.markdown import one_line, split_default
from reference_pages.pages import FOLDER, NOTICE, pages
from reference_pages.takes import in_words, unwrapped


def _sections(kind=Section):
    for each in kind.__subclasses__():
        # A rule that another test added for a while is still a subclass, but has no module.
        ours = each.__module__.startswith("mse.") and each.__module__ in sys.modules
        if ours and not each.__name__.startswith("_"):
            yield each
        yield from _sections(each)


@pytest.fixture(scope="module")
def generated():
    return pages()


def test_the_committed_pages_are_those_that_the_code_gives(generated):
    texts = {path: path.read_text("utf-8") for path in FOLDER.rglob("*.md")}
    committed = {path: text for path, text in texts.items() if text.startswith(NOTICE)}
    stale = [
        path.name for path in committed | generated if committed.get(path) != generated.get(path)
    ]
    assert not stale, "run: python -m reference_pages"


def test_every_key_has_a_meaning_that_stands_on_a_page(generated):
    written = "".join(generated.values()).replace(r"\|", "|")
    lacking = []
    for kind in _sections():
        for key, text in own_meanings(kind).items():
            meaning = one_line(split_default(text)[0])
            takes_nothing = kind.model_fields[key].annotation is type(None)
            if not meaning or not (meaning in written or takes_nothing):
                lacking.append(f"{inspect.getfile(kind)}: {kind.__name__}.{key}")
    assert not lacking


class Example(Section):
    told: int = 1
    """Its meaning."""
    untold: int = 2


def test_a_key_without_a_docstring_has_no_meaning():
    assert own_meanings(Example) == {"told": "Its meaning.", "untold": ""}


@pytest.mark.parametrize(
    ("annotation", "words"),
    [
        (PositiveFloat | None, "number > 0"),
        (Annotated[float, Field(gt=-1, lt=1)], "number > −1 and < 1"),
        (Annotated[int, Field(ge=1, le=20_000)], "whole number from 1 to 20,000"),
        (Literal["a", "b", "c"], '"a", "b" or "c"'),
        (list[Span], "list of `[first, last]`"),
        (Annotated[list[NonNegativeFloat], BeforeValidator(listed)], "number ≥ 0, or a list"),
        (Location | None, "path"),
    ],
)
def test_a_type_is_put_in_a_users_words(annotation, words):
    assert in_words(unwrapped(annotation), naming=None) == words
