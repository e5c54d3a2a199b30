"""Every fenced snippet of the README and the manual runs, and every link leads somewhere.

A `toml` block is saved as pin.toml and solved. A `text` block must be part of the last command's output.
"""

import re
import shlex
import shutil

import pytest
from helpers import ROOT, cli

import fem3d

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def lines(text):
    return [line.split() for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_snippets_run(page, tmp_path, monkeypatch):
    for folder in ("meshes", "studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks(page):
        if language == "toml":
            (tmp_path / "pin.toml").write_text(text, "utf-8")
            assert fem3d.solve("pin.toml").converged
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                done = cli(*arguments, COLUMNS="120")
                assert (program, done.returncode) == ("fem3d", 0), done.stderr
                printed = done.stdout
        else:
            assert language == "text"
            assert [line for line in lines(text) if line not in lines(printed)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
