"""All of a STEP file is solved, or what is missing is named. The blocks are 20 × 10 × 10 mm."""

import re

import gmsh
import pytest
from helpers import AMBIENT, on_file, solved

import fem3d
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad import mesher
from fem3d.geometry.formats.step.links import LinkedStep
from fem3d.geometry.formats.step.names import item_names
from fem3d.geometry.formats.step.syntax import Sections, decoded
from fem3d.geometry.formats.step.text import StepText
from fem3d.geometry.session import gmsh_model


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    """A block at the origin, and an assembly of two blocks end to end. Each entity is on one line."""
    path, found = tmp_path_factory.mktemp("step") / "a.step", []
    for count in (1, 2):
        with gmsh_model():
            for n in range(count):
                gmsh.model.occ.addBox(20 * n, 0, 0, 20, 10, 10)
            gmsh.model.occ.synchronize()
            gmsh.write(str(path))
        found.append(re.sub(r"([,(])\s+", r"\1", Sections.of(path.read_text()).text()))
    return found


def with_entities(text, *lines):
    start, _, end = text.rpartition("ENDSEC;")
    return start + "".join(f"{line};\n" for line in lines) + "ENDSEC;" + end


def last(pattern, text):
    return list(re.finditer(pattern, text))[-1]


def emptied(text):
    """With its last part's body taken out, and that part moved 20 mm along x if it is in an assembly."""
    body = last(r"(#\d+) = MANIFOLD_SOLID_BREP.*\n", text)
    text = text.replace(body[0], "").replace(f",{body[1]})", ")")
    if "ITEM_DEFINED" not in text:
        return text
    axes = last(r"ITEM_DEFINED_TRANSFORMATION\('','',#\d+,(#\d+)", text)[1]
    origin = last(rf"{axes} = AXIS2_PLACEMENT_3D\('',(#\d+)", text)[1]
    return re.sub(rf"{origin} = .*", f"{origin} = CARTESIAN_POINT('',(20.,0.,0.));", text)


def linking(text, name, form="AP214"):
    """With a link from its last part to a file."""
    part = last(r"(#\d+) = PRODUCT_DEFINITION\((.*)\);", text)
    if form == "AP203":
        definition = f"{part[1]} = PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS({part[2]},(#9001));"
        return with_entities(
            text.replace(part[0], definition), "#9000=DOCUMENT_TYPE('')", f"#9001=DOCUMENT('{name}','','',#9000)"
        )
    folder, _, file = name.rpartition("/") if form == "source" else ("", "", name)
    return with_entities(
        text,
        "#9000=DOCUMENT_TYPE('')",
        "#9001=DOCUMENT_FILE('17','',$,#9000,'',$)",
        "#9003=IDENTIFICATION_ROLE('external document id and location',$)",
        f"#9004=EXTERNAL_SOURCE(IDENTIFIER('{folder}'))",
        f"#9005=APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT('{file}',#9003,#9004,(#9001))",
        f"#9006=APPLIED_DOCUMENT_REFERENCE(#9001,'',({part[1]}))",
    )


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


def loaded(folder, files):
    """Where each solid ends along x, the names of bodies and faces, and the warnings. It takes no child process."""
    linked = LinkedStep(written(folder, files), 10**8)
    text = linked.text()
    with gmsh_model():
        mesher.load(gmsh, str(written(folder, {"whole.step": text})))
        names = sorted(filter(None, item_names(gmsh, text, 1.0, linked.notes).values()))
        ends = sorted(round(gmsh.model.getBoundingBox(*solid)[3], 3) for solid in gmsh.model.getEntities(3))
    return ends, names, " ".join(linked.notes)


@pytest.mark.parametrize("form", ["AP203", "AP214", "source"])
def test_links_are_listed_without_being_followed(tmp_path, texts, form):
    for link, names in (("parts/absent.step", ["parts/absent.step"]), ("parts/drawing.pdf", [])):
        path = written(tmp_path, {"a.step": linking(emptied(texts[1]), link, form)})
        assert LinkedStep(path, 10**8).linked_names() == names


def test_a_linked_part_is_solved_under_its_own_name(tmp_path, texts):
    block, pair = texts
    fin = re.sub(r"PRODUCT\('[^']*','[^']*'", "PRODUCT('Fin 1/4 in','Fin 1/4 in'", block)
    path = written(tmp_path, {"a.step": linking(emptied(pair), "fin.step"), "fin.step": fin})
    tables = {
        "region": {"Fin 1/4 in": {"conductivity": 200}},
        "boundary": {"end": {"select": "xmax", "temperature": AMBIENT}},
    }
    result = solved(on_file(path, None), h=0, base={"temperature": AMBIENT + 1, "select": "xmin"}, **tables)
    assert result.heat_rate == pytest.approx(1 / (4 + 1))
    assert not result.warnings
    assert GeometryFile.open(path).files() == [path, tmp_path / "fin.step"]


@pytest.mark.parametrize(
    ("link", "form", "file"),
    [
        ("fin.step", "AP203", "fin.step"),
        ("parts/fin.step", "source", "parts/fin.step"),
        (r"C:\\Users\\me\\parts\\FIN.STP", "AP214", "parts/fin.stp"),
        ("file:///home/me/my%20fin.step", "AP214", "my fin.step"),
        (r"K\S\|hler.step", "AP214", "Kühler.step"),
    ],
)
def test_a_link_is_followed_however_it_is_written(tmp_path, texts, link, form, file):
    block, pair = texts
    block = block.replace("ADVANCED_FACE(''", "ADVANCED_FACE('hot #12'", 1)
    assert loaded(tmp_path, {"a.step": linking(emptied(pair), link, form), file: block}) == ([20, 40], ["hot #12"], "")


def test_a_full_path_is_tried_last(tmp_path, texts):
    fin = written(tmp_path, {"library/fin.step": texts[0]})
    assert loaded(tmp_path, {"project/a.step": linking(emptied(texts[1]), fin.as_posix())}) == ([20, 40], [], "")


def test_links_nest_and_each_file_has_its_own_unit(tmp_path, texts):
    block, pair = texts
    files = {
        "a.step": linking(emptied(pair), "sub/b.step"),
        "sub/b.step": linking(emptied(pair), "c.step"),
        "sub/c.step": block.replace(".MILLI.", ".CENTI."),
    }
    assert loaded(tmp_path, files) == ([20, 40, 240], [], "")


def test_a_file_may_be_nothing_but_a_link(tmp_path, texts):
    assert loaded(tmp_path, {"a.step": linking(emptied(texts[0]), "b.step"), "b.step": texts[1]}) == ([20, 40], [], "")


def test_a_link_that_cannot_be_followed_is_refused_by_name(tmp_path, texts):
    block, pair = texts
    top = linking(emptied(pair), "b.step")
    for inner, words in [
        (None, r"a\.step links .* missing: b\.step"),
        (linking(emptied(pair), "c.step"), r"missing: c\.step \(from b\.step\)"),
        (linking(emptied(pair), "a.step"), r"links to b\.step, which links back to a\.step"),
        (block[:3000], r"links to b\.step, which is truncated"),
        ("solid stl", r"links to b\.step, which is not a STEP file"),
        (block.replace("DATA;", "REFERENCE;#9999=<c.stp#fin>;ENDSEC;DATA;"), r"takes entities from c\.stp"),
    ]:
        with pytest.raises(fem3d.InputError, match=words):
            fem3d.inspect(written(tmp_path, {"a.step": top} | ({"b.step": inner} if inner else {})))


def test_a_link_from_a_part_that_has_its_shape_does_not_stop_the_solve(tmp_path, texts):
    for name in ("drawing.pdf", "fin.CATPart"):
        assert loaded(tmp_path, {"a.step": linking(texts[1], name)}) == ([20, 40], [], "")
    assert "links to more.stp, which was left out" in loaded(tmp_path, {"a.step": linking(texts[1], "more.stp")})[2]


def test_a_body_that_is_not_loaded_is_named(tmp_path, texts):
    pair = texts[1]
    pair = pair.replace(last(r"PRODUCT\('[^']*','[^']*'", pair)[0], "PRODUCT('P7','Fin'")
    body, shell = last(r"(#\d+) = MANIFOLD_SOLID_BREP\('',(#\d+)\)", pair), last(r"CLOSED_SHELL\('',\(#\d+,", pair)
    for text, words in [
        (emptied(pair), "no shape in the file, so they are not solved: Fin"),
        (pair.replace(shell[0], "CLOSED_SHELL('',("), "Left out: Fin"),
        (pair.replace(body[0], f"{body[1]} = MANIFOLD_SOLID_BREP('Rib',#99999)"), "Left out: Rib"),
        (pair.replace(body[0], f"{body[1]} = BLOCK('',#11,1.,1.,1.)"), "as primitives were left out: Fin"),
        (with_entities(emptied(pair), f"#9000=MANIFOLD_SOLID_BREP('Rib',{body[2]})"), "no part of the file.*: Rib"),
    ]:
        ends, _, notes = loaded(tmp_path, {"a.step": text})
        assert ends == [20]
        assert re.search(words, notes)


@pytest.mark.parametrize(
    ("string", "name"),
    [
        (r"K\S\|hler", "Kühler"),
        (r"\PE\\S\P\S\Q \PA\\S\P", "аб Ð"),
        (r"\X\E9\X\b5", "éµ"),
        (r"\X2\65637070D83DDD25\X0\\X4\0001F525\X0\x", "散灰🔥🔥x"),
        (r"a\\b\\S\\c", r"a\b\S\c"),
        (r"it''s; /* 1/4 */ 50%41", "it's; /* 1/4 */ 50%41"),
        (r"\S\' 2 \S\'", "§ 2 §"),
        (r"\S\'' 2", "§ 2"),
        ("O'Brien", "O'Brien"),
        ("hot\\N\\ \nend", "hot end"),
        ("Kühler", "Kühler"),
    ],
)
def test_every_escape_is_read_in_the_names_of_parts_and_faces(tmp_path, texts, string, name):
    text = re.sub(r"PRODUCT\('[^']*','[^']*'", lambda _: f"PRODUCT('{string}','{string}'", texts[0])
    text = text.replace("ADVANCED_FACE(''", f"ADVANCED_FACE('{string}'", 1)
    raw = mesher.read(str(written(tmp_path, {"a.step": text})), 1e-3, 1.0, mesher.Solids(), mesher.Sizing(size=20))
    assert set(raw.volumes) - raw.numbered == set(raw.surfaces) - raw.numbered == {name}


def test_a_faulty_escape_stays_text():
    assert decoded(r"'C:\parts \X2\D83D\X0\ \X2\12'") == "C:\\parts \ufffd \\X2\\12"
    assert StepText("#1=A('',('x'));", 1.0).strings(1) == ["", "x"]


def test_sections_that_hold_no_geometry_are_passed_over(tmp_path, texts):
    text = texts[0].replace("DATA;", "ANCHOR;<tip>=#11;ENDSEC;\nDATA('one',('AUTOMOTIVE_DESIGN'));")
    text = text.replace("#100 =", "ENDSEC;DATA('two',('AUTOMOTIVE_DESIGN'));#100 =")
    found = fem3d.inspect(
        written(tmp_path, {"a.step": text + 2 * ("SIGNATURE\n" + 100 * ("A/" * 32 + "\n") + "ENDSEC;")})
    )
    assert (found.volume, found.warnings) == (pytest.approx(2e-6), [])
    assert "second STEP file after its end" in loaded(tmp_path, {"a.step": texts[0] + texts[1]})[2]
