"""Every fenced snippet of the README and the manual runs, every link leads somewhere, and every shape has its sketch.

A `toml` block is saved under the name that "this as `NAME`" last gave, or as case.toml. It is solved, unless a command
on its page solves it. A `text` block must be part of the last command's output.
"""

import re
import shlex
import shutil
from xml.etree import ElementTree

import pytest
from helpers import ROOT
from typer.testing import CliRunner

import fem3d
import fem3d.case.case  # which registers the shapes
from fem3d.case.shapes.shape import SHAPES
from fem3d.cli.commands import app

DOCS = ROOT / "docs"
SKETCHES = DOCS / "pictures" / "shapes"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# Other tests define shapes of their own, and a file has no dimensions to draw.
SKETCHED = [name for name, shape in SHAPES.items() if shape.__module__.startswith("fem3d.") and name != "file"]


def read(page):
    return page.read_text("utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def lines(text):
    return [line.split() for line in text.splitlines() if line.strip()]


def run(command):
    """A command's output. It runs in this process, which saves a second of imports each time."""
    program, *arguments = shlex.split(command)
    done = CliRunner().invoke(app, arguments, env={"COLUMNS": "120"}, catch_exceptions=False)
    assert (program, done.exit_code) == ("fem3d", 0), done.output
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=name_of)
def test_the_snippets_run(page, tmp_path, monkeypatch):
    for folder in ("meshes", "studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    blocks, printed = list(BLOCK.finditer(read(page))), ""
    commands = [line for block in blocks if block[1] == "sh" for line in block[2].splitlines()]
    for block in blocks:
        language, text = block.groups()
        if language == "toml":
            name = ["case.toml", *re.findall(r"this\s+as\s+`(.+?)`", read(page)[: block.start()])][-1]
            (tmp_path / name).write_text(text, "utf-8")
            assert any(line.startswith(f"fem3d solve {name}") for line in commands) or fem3d.solve(name).converged
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for command in text.splitlines():
                printed = run(command)
        else:
            assert language == "text"
            missing = [line for line in lines(text) if line not in lines(printed)]
            assert missing == [], printed


def links(page):
    """The file and the anchor of each link that stays within the repository."""
    targets = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", read(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in targets]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES[1:], ids=name_of)
def test_each_page_is_in_its_table_of_contents(page):
    is_top = page.parent == DOCS or page.name == "README.md"
    contents = PAGES[0] if is_top else page.with_name("README.md")
    assert page.resolve() in [target for target, _ in links(contents)]


def test_each_shape_has_a_sketch_and_each_sketch_a_shape():
    assert {sketch.stem for sketch in SKETCHES.iterdir()} == set(SKETCHED), "See scripts/sketches.py"


@pytest.mark.parametrize("name", SKETCHED)
def test_a_sketch_shows_its_shapes_keys_and_boundaries(name):
    shape, sketch = SHAPES[name], SKETCHES / f"{name}.svg"
    assert sketch.resolve() in [target for target, _ in links(DOCS / "reference" / "shapes.md")]
    labels = [element.get("id", "").partition(":") for element in ElementTree.parse(sketch).iter()]
    assert {label for kind, _, label in labels if kind == "boundary"} == {"base", *shape.boundaries}
    keys = {label for kind, _, label in labels if kind == "key"}
    required = {key for key, field in shape.model_fields.items() if field.is_required()}
    assert required <= {key.partition(".")[0] for key in keys}
    for key in keys:
        owner, (*tables, last) = shape, key.split(".")
        for table in tables:
            member = owner.model_fields[table].annotation
            owner = next(other for other in SHAPES.values() if issubclass(other, member))
        assert last in owner.model_fields, key
