"""The manual's examples, run page by page in a new study.

A `console` block holds commands, and a `python` block code. A block whose first line is a comment
that names a file is saved under that name. In other blocks, commands are only parsed.
"""

import re
import shlex

import pytest
from typer.main import get_command

import mse
from mse.cli import app
from tests.loops import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
_FILE = re.compile(r"# ([\w/.-]+\.(?:toml|py))\n")


def _examples(page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [
        (kind, text)
        for kind, text in blocks
        if kind in ("console", "python") or _FILE.match(text)
        if not text.startswith("# mse/")  # which test_extending.py tries
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if _examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, command, tmp_path, monkeypatch):
    mse.init_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in _examples(page):
        if file := _FILE.match(text):
            (tmp_path / file[1]).write_text(text, "utf-8")
            mse.check(file[1])
        elif kind == "python":
            exec(text, names)
        else:
            for line in re.findall(r"^\$ (.*)", text.replace("\\\n", ""), re.M):
                program, *arguments = shlex.split(line, comments=True)
                done = command(*arguments)
                assert (program, done.returncode) == ("mse", 0), f"{line}\n{done.stderr}"


def test_links_lead_somewhere_and_the_index_lists_every_page():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ], (page.name, anchor)
    index = ROOT / "docs/index.md"
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", index.read_text("utf-8"), re.M)
    assert {index, *(index.parent / name for name in listed)} == set(index.parent.rglob("*.md"))


def test_every_command_that_is_shown_has_the_options_that_it_is_given():
    commands = get_command(app).commands
    text = "".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", "")
    shown = re.findall(r"^(?:\$ )?mse (\w+) (.*)", text, re.M)
    assert len(shown) > 10
    for name, arguments in shown:
        known = {flag for each in commands[name].params for flag in each.opts + each.secondary_opts}
        assert set(re.findall(r"--[\w-]+", arguments)) <= known, (name, arguments)


def _written_by_hand(page):
    """All but a page that opens with `<!-- Generated`, and tables between their two markers."""
    text = page.read_text("utf-8")
    if text.startswith("<!-- Generated"):
        return ""
    return re.sub(r"<!-- table: .*?<!-- end of table -->", "", text, flags=re.S)


def test_the_pages_written_by_hand_are_no_longer_than_the_first_releases():
    words = {str(page.relative_to(ROOT)): len(_written_by_hand(page).split()) for page in PAGES}
    assert sum(words.values()) <= 21_322, words  # `wc -w` of release 0.1.0's README and docs
