"""The manual's examples, run page by page in a new study.

A `console` block holds commands, and a `python` block code. A block whose first line is a comment
that names a file is saved under that name. Other blocks are not run.
"""

import re
import shlex
from pkgutil import resolve_name

import pytest
from typer.main import get_command

import mse
from mse.assessment.aspm import specification as model
from mse.cli import app
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning import specification as tuning
from mse.management.rules import RULES
from mse.operating import specification as future
from mse.simulation import specification as experiment
from tests.loops import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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


def test_every_command_option_and_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    wanted = set()
    for name, each in get_command(app).commands.items():
        wanted |= {f"mse {name}", *(o.opts[0] for o in each.params if o.opts[0].startswith("--"))}
    wanted |= {name for name in STATISTICS if not re.match(r"lowest_ssb|.*_p\d5", name)}
    modules = (model, future, experiment, tuning)
    sections = [each for module in modules for each in vars(module).values()]
    for each in (*map(resolve_name, RULES.values()), *sections):
        if isinstance(each, type):
            wanted |= {
                field.alias or key for key, field in getattr(each, "model_fields", {}).items()
            }
    wanted -= {
        "per_replicate",
        "source",
        "imported_files",
    }  # read from a procedure's code, never written
    assert not {
        name
        for name in wanted
        if not re.search(rf"[`. ]{name.removeprefix('--')}\b|{name}\b", manual)
    }
