"""Every example in the README, the manual and examples/ runs, and the manual's pointers hold."""

import io
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
import textwrap
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

import robcap as rc
from robcap.cli import VERBS, main
from robcap.model.kinds import KINDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    """The first line's number and the text of each fenced block, indented ones too."""
    text = page.read_text(encoding="utf-8")
    fence = re.compile(rf"^( *)```{language}\b[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
    return [
        (text.count("\n", 0, found.start(2)) + 1, textwrap.dedent(found[2]))
        for found in fence.finditer(text)
    ]


def script(page):
    """The page's Python on its own lines, so that a traceback points into the page."""
    source = ""
    for line, code in blocks(page, "python"):
        source += "\n" * (line - 1 - source.count("\n")) + code
    return source


def commands(page):
    text = "".join(block for _, block in blocks(page, "console")).replace("\\\n", " ")
    return re.findall(r"^\$ (robcap\b.*)$", text, re.MULTILINE)


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder that looks like the repository's root to an example."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with patch.dict(KINDS):  # an example declares a set
        yield tmp_path
    plt.close("all")


@each([page for page in PAGES if script(page)])
def test_python_blocks(path, scratch):
    (scratch / "page.py").write_text(script(path), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")


@each([page for page in PAGES if commands(page)])
def test_commands(path, scratch, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    for command in commands(path):
        words, target = shlex.split(command, comments=True)[1:], None
        if words[-2:-1] == [">"]:
            *words, _, target = words
        status = main(words)
        out, err = capsys.readouterr()
        assert status == 0 and out, f"{command}\n{err}"
        if target:
            Path(target).write_text(out, encoding="utf-8")


@each(sorted(ROOT.glob("examples/*.py")))
def test_examples(path, scratch, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [path.name])
    runpy.run_path(f"examples/{path.name}", run_name="__main__")
    assert capsys.readouterr().out


def test_blocks_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\na = 1\n```\n- item\n  ```python\n  b = 2\n  ```\n"
        "```console\n$ robcap solve \\\n x\noutput\n```\n```sh\n$ robcap slow\n```\n"
    )
    assert script(page) == "\na = 1\n\n\n\nb = 2\n"
    assert [command.split() for command in commands(page)] == [["robcap", "solve", "x"]]


def test_the_derivation_points_to_functions_that_exist():
    names = re.findall(r"`(robcap(?:\.\w+)+)`", (ROOT / "docs/derivation.md").read_text("utf-8"))
    assert len(names) > 10
    for name in names:
        assert callable(pkgutil.resolve_name(name)), name


@each(PAGES)
def test_the_files_that_a_page_names_exist(path):
    named = re.findall(r"`((?:robcap|tests|examples)/[\w/.]+)`", path.read_text("utf-8"))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_references_are_complete():
    listed = re.findall(r"^::: robcap\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert sorted(listed) == sorted(rc.__all__)
    verbs = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/cli.md").read_text(), re.M)
    assert sorted(verbs) == sorted(VERBS)
