"""`hilp lab` answers its owner, on loopback, and nobody else."""

import os
import re
import signal
import subprocess
import sys
from http.client import HTTPConnection

import psutil
import pytest
from click.testing import CliRunner

from hilp.cli import main

nicegui = pytest.importorskip("nicegui", reason="the extra 'lab' is not installed")

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
ROUTES = [
    ("/", {}, 200),
    (f"/_nicegui/{nicegui.__version__}/static/nicegui.js", {}, 200),
    (SOCKET + "polling", {}, 200),
    (SOCKET + "websocket", UPGRADE, 101),
    ("/docs", {}, 404),
]


def get(lab, path, headers):
    connection = HTTPConnection("127.0.0.1", lab.port, timeout=30)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        connection.close()
        return response


def test_every_route_needs_the_token_and_its_own_host_and_origin(lab):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", lab.address)
    cookie = get(lab, f"/?token={lab.token}", {}).headers["set-cookie"].partition(";")[0]
    own = {"Cookie": cookie, "Origin": f"http://127.0.0.1:{lab.port}"}
    strangers = [
        {},
        {"Cookie": cookie[:-1]},
        {"Cookie": cookie + "é"},
        own | {"Host": f"lab.example:{lab.port}"},
        own | {"Host": f"lab.example:{lab.port}", "Origin": f"http://lab.example:{lab.port}"},
        own | {"Origin": "http://lab.example"},
        own | {"Origin": "http://127.0.0.1:1"},
        own | {"Origin": "null"},
        {"Cookie": cookie, "Sec-Fetch-Site": "same-site"},
    ]
    for path, needs, status in ROUTES:
        assert get(lab, path, needs | own).status == status, path
        for headers in strangers:
            refusal = get(lab, path, needs | headers)
            assert refusal.status in (401, 403), (path, headers)
            assert "set-cookie" not in refusal.headers
    assert get(lab, "/?token=wrong", {}).status == 401
    assert get(lab, f"/?token={lab.token}", {"Host": "lab.example"}).status == 403
    sockets = psutil.Process(lab.process.pid).net_connections()
    assert [each.laddr for each in sockets if each.status == "LISTEN"] == [("127.0.0.1", lab.port)]
    taken = CliRunner().invoke(main, ["lab", "--no-browser", "--port", str(lab.port)])
    assert (taken.exit_code, "in use" in taken.output) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["motor-pie"], "did you mean motor-pi?"),
        (["--plant", "motr"], "motor"),
        (["--board", "none.toml"], "none.toml"),
        (["plant.py"], "a source's name ends in"),
        (["binary.hilp"], "a binary file"),
        (["huge.asm"], "the limit is 250,000 bytes"),
        (["folder.plm"], "not a file"),
    ],
)
def test_what_is_not_there_is_refused_before_serving(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.py").write_text("")
    (tmp_path / "binary.hilp").write_bytes(bytes(range(256)))
    (tmp_path / "huge.asm").write_text("\tNOP\n" * 100_000)
    (tmp_path / "folder.plm").mkdir()
    result = CliRunner().invoke(main, ["lab", "--no-browser", *arguments])
    assert result.exit_code == 1
    assert message in result.output


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("hilp.cli.extras.find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["lab"])
    assert (result.exit_code, "pip install '.[lab]'" in result.output) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("status", [130, 141])
def test_an_early_ctrl_c_or_a_closed_pipe_ends_it_quietly(status):
    command = [sys.executable, "-m", "hilp", "lab", "--no-browser", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, process_group=0) as server:
        if status == 130:
            server.stdout.readline()
            os.killpg(server.pid, signal.SIGINT)
        else:
            server.stdout.close()
        # Standard error ends only when the workers, which share it, have ended too.
        assert ("Traceback" in server.stderr.read(), server.wait()) == (False, status)
