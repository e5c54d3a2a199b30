"""What the server refuses, and what it survives."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest
from helpers import BAR, case, cli

import fem3d
from fem3d.web.uploads import MAX_UPLOAD

PIN = {
    "geometry.shape": "cylinder",
    "geometry.diameter": "10 mm",
    "geometry.length": "80 mm",
    "material.name": "copper",
    "base.temperature": "80 degC",
    "ambient.temperature": "20 degC",
    "ambient.h": "25",
}


def entries(keys):
    return [[key.split("."), text] for key, text in keys.items()]


def test_only_the_page_s_own_host_and_origin_are_answered(server):
    own = f"localhost:{server.port}"
    assert server.send("/", method="GET", Host=own).status == 200
    assert server.send("/api/start", Host=own, Origin=f"http://{own}").status == 200
    for headers in (
        {"Host": f"other.test:{server.port}"},
        {"Host": f"other.test:{server.port}", "Origin": f"http://other.test:{server.port}"},
        {"Origin": "http://other.test"},
        {"Origin": f"http://127.0.0.1:{server.port + 1}"},
        {"Origin": "null"},
        {"Host": f"localhost.other.test:{server.port}"},
        {"Host": "localhost:9000", "Origin": f"http://{own}"},
    ):
        assert server.send("/api/start", **headers).status == 403
        assert server.send("/", method="GET", **headers).status == 403


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:9000", "[::1]:9000", "localhost"])
def test_the_page_is_answered_through_a_tunnel_on_another_port(server, host):
    assert server.send("/", method="GET", Host=host).status == 200
    assert server.send("/api/start", Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize("key", ["geometry.path", "GEOMETRY. Path ", "ambient.fan", "transient.load"])
def test_no_path_that_a_browser_names_is_read(server, key, tmp_path):
    (file := tmp_path / "own.step").write_text("ISO-10303-21")
    keys = entries({"geometry.shape": "file", key: str(file)})
    for request in ("solve", "report", *["faces"] * (key == "geometry.path")):
        assert "is not a file that this page has" in server.ask(request, entries=keys)["content"]
    assert "is not a file that this page has" in server.ask("faces", name=str(file))["content"]
    assert "not a quantity" in server.ask("curve", steps=key.split("."), ends=[str(file)] * 2, points="2")["content"]
    assert "not a shipped example" in server.ask("example", name=str(file))["content"]
    assert server.send(f"/../..{file}", method="GET").status == 404


def test_uploads_are_limited_and_name_no_other_file(server):
    def sent(name, data):
        reply = server.send(f"/api/upload?name={name}", data)
        return reply.status, json.loads(reply.read())

    assert sent("big.step", bytes(MAX_UPLOAD + 1))[0] == 413
    assert "not a kind of file" in sent("deck.inp", b"*INCLUDE, INPUT=other.inp")[1]["content"]
    step = "ISO-10303-21;HEADER;ENDSEC;DATA;#1=DOCUMENT_\nFILE('{}','',$,#2,'',$);ENDSEC;END-ISO-10303-21;"
    for encoding in ("utf-8", "utf-16"):
        assert "a.step links to b.step," in sent("a.step", step.format("b.step").encode(encoding))[1]["content"]
    assert "is not a file that this page has" in server.ask("faces", name="a.step")["content"]
    assert sent("a.step", step.format("drawing.PDF").encode())[1] == {"name": "a.step", "kind": "part"}
    assert sent("a.step", b"solid")[1]["content"].startswith("a.step is not a STEP file")
    assert sent("..%2F..%2Ffan.csv", b"flow,pressure")[1] == {"name": "fan.csv", "kind": "table"}
    assert sent("none.toml", b"")[1]["content"].startswith("none.toml is empty")
    assert "lenght" in sent("a.toml", fem3d.example("cone").replace("length", "lenght").encode())[1]["content"]


def test_a_refusal_has_its_key_whether_the_server_or_its_worker_finds_it(server):
    assert server.ask("solve", entries=entries(PIN | {"geometry.length": "3 kg"}))["key"] == "geometry.length"
    assert server.ask("solve", entries=entries(PIN | {"mesh.order": "1"}))["key"] == "mesh.size"


@pytest.mark.parametrize("asked", [{"entries": 5}, {"entries": [[["geometry"], "x"]]}, {"entries": [[[0], "x"]]}, {}])
def test_a_malformed_request_is_refused(server, asked):
    assert server.ask("solve", **asked)["kind"] == "refused"


def test_a_crash_a_case_with_a_file_and_a_clean_end(served, tmp_path):
    fem3d.mesh(case(BAR), tmp_path / "bar.msh")
    (file := tmp_path / "bar.toml").write_text(
        'geometry = {shape = "file", path = "bar.msh", unit = "m"}\nmaterial.name = "copper"\n'
        'base.power = 1\nambient = {temperature = "300 K", h = 10}'
    )
    (scratch := tmp_path / "scratch").mkdir()
    with served(file, TMPDIR=str(scratch)) as server:
        keys = {"geometry.shape": "file", "geometry.path": "bar.msh", "geometry.unit": "m"}
        keys |= {key: text for key, text in PIN.items() if not key.startswith("geometry")}
        assert server.ask("solve", entries=entries(keys))["kind"] == "done"
        assert str(tmp_path / "bar.msh") in server.ask("save", entries=entries(keys))["text"]

        tasks = Path(f"/proc/{server.process.pid}/task").glob("*/children")
        (worker,) = (int(number) for task in tasks for number in task.read_text().split())
        long_job = {"steps": ["geometry", "length"], "ends": ["10 mm", "90 mm"], "points": "200"}
        reply = server.send("/api/curve", json.dumps({"entries": entries(PIN), **long_job}))
        assert json.loads(reply.readline())["content"] == "starting"
        os.kill(worker, signal.SIGKILL)
        assert "crashed" in json.loads(reply.read().splitlines()[-1])["content"]
        assert server.ask("solve", entries=entries(PIN))["content"]["figures"][0]["label"] == "heat rate"
    assert server.process.returncode == 0
    assert list(scratch.iterdir()) == []


def test_a_port_in_use_and_a_bad_case_are_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("serve", "--no-browser", "--port", taken.getsockname()[1])
    assert (done.returncode, "cannot be used" in done.stderr) == (2, True)
    with pytest.raises(fem3d.InputError, match="neither a file nor an example"):
        fem3d.serve("no-such-case", browser=False)
