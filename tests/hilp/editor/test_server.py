"""`hilp lsp`, through the protocol on its standard input and output."""

import json
import signal
import subprocess
import sys
from itertools import count

import pytest

from hilp.library import LIBRARY_FOLDER

pytest.importorskip("pygls")

COMMAND = [sys.executable, "-m", "hilp", "lsp"]
MAIN = """\
INCLUDE "gains.hilp"
WORD TOTAL
PROC ADD(BYTE N) FAST
  TOTAL=TOTAL+N*GAIN
ENDPROC
TOTAL=0
CALL ADD(RANDOM_BYTE())
PRINT "😀",TOTAL
FINISH
"""


class Client:
    def __init__(self):
        self.server = subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._numbers = count(1)
        self.capabilities = self.ask("initialize", capabilities={}, processId=None)["capabilities"]
        self.send("initialized")

    def send(self, method, number=None, **params):
        message = {"jsonrpc": "2.0", "method": method, "params": params}
        body = json.dumps(message | ({"id": number} if number else {})).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def messages(self):
        while heading := b"".join(iter(self.server.stdout.readline, b"\r\n")):
            yield json.loads(self.server.stdout.read(int(heading.split()[1])))

    def ask(self, method, **params):
        self.send(method, number := next(self._numbers), **params)
        return next(each for each in self.messages() if each.get("id") == number)["result"]

    def about(self, path, method, line=0, character=0, **params):
        place = {
            "textDocument": {"uri": path.as_uri()},
            "position": {"line": line, "character": character},
        }
        return self.ask(f"textDocument/{method}", **place, **params)

    def open(self, path, text):
        document = {"uri": path.as_uri(), "languageId": "hilp", "version": 1, "text": text}
        self.send("textDocument/didOpen", textDocument=document)
        return self.diagnostics(path)

    def diagnostics(self, path):
        notices = (each.get("params", {}) for each in self.messages())
        return next(each for each in notices if each.get("uri") == path.as_uri())["diagnostics"]


@pytest.fixture(scope="module")
def client():
    client = Client()
    with client.server:
        yield client
        client.ask("shutdown")
        client.send("exit")
        assert client.server.wait(20) == 0


@pytest.fixture(scope="module")
def main(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("my sources")
    (folder / "gains.hilp").write_text("CONST GAIN=3 ; volts a step\n")
    assert client.open(folder / "main.hilp", MAIN.replace("😀", "x")) == []
    return folder / "main.hilp"


def test_an_error_follows_the_typing(client, tmp_path):
    path = tmp_path / "typed.hilp"
    (found,) = client.open(path, "BYTE COUNT\nCOUNT=1+CONT\nFINISH\n")
    span = {"start": {"line": 1, "character": 8}, "end": {"line": 1, "character": 12}}
    assert (found["range"], found["severity"], "CONT" in found["message"]) == (span, 1, True)
    document = {"uri": path.as_uri(), "version": 2}
    client.send(
        "textDocument/didChange",
        textDocument=document,
        contentChanges=[{"text": "BYTE COUNT\nCOUNT=1+2\nFINISH\n"}],
    )
    assert client.diagnostics(path) == []


def test_hover_gives_type_address_bytes_and_states(client, main):
    text = client.about(main, "hover", 3, 3)["contents"]["value"]
    assert all(part in text for part in ("WORD TOTAL", "at 0800H, 2 bytes", "This line:", "states"))
    assert "volts a step" in client.about(main, "hover", 3, 17)["contents"]["value"]


def test_definitions_in_includes_and_the_library(client, main):
    gains = main.with_name("gains.hilp").as_uri()
    found = client.about(main, "definition", 3, 17)
    assert (found["uri"], found["range"]["start"]) == (gains, {"line": 0, "character": 6})
    assert client.about(main, "definition", 0, 11)["uri"] == gains
    found, library = client.about(main, "definition", 6, 12), LIBRARY_FOLDER / "random.hilp"
    line = library.read_text(encoding="utf-8").split("\n")[found["range"]["start"]["line"]]
    assert found["uri"] == library.as_uri() and line.startswith("PROC RANDOM_BYTE")


def test_references_outline_and_completion(client, main):
    found = client.about(main, "references", 1, 6, context={"includeDeclaration": False})
    assert [each["range"]["start"]["line"] for each in found] == [3, 3, 5, 7]
    outline = {each["name"]: each["children"] for each in client.about(main, "documentSymbol")}
    assert (list(outline), outline["ADD"][0]["name"]) == (["TOTAL", "ADD"], "N")
    inside, outside = ({e["label"] for e in client.about(main, "completion", n, 2)} for n in (3, 7))
    assert {"N", "GAIN", "TOTAL"} <= inside and "N" not in outside


def test_colours_count_columns_as_the_editor_does(client, tmp_path):
    client.open(path := tmp_path / "wide.hilp", 'CONST K=1\nPRINT "😀",K\nFINISH\n')
    legend = client.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"]
    data = client.about(path, "semanticTokens/full")["data"]
    tokens = [(*data[n : n + 3], legend[data[n + 3]]) for n in range(0, len(data), 5)]
    assert tokens[4:8] == [
        (1, 0, 5, "keyword"),
        (0, 6, 4, "string"),
        (0, 4, 1, "operator"),
        (0, 1, 1, "enumMember"),
    ]


def test_an_included_file_is_checked_unsaved_as_part_of_its_program(client, tmp_path):
    (tmp_path / "whole.hilp").write_text('BYTE N\nINCLUDE "part.hilp"\nFINISH\n')
    (part := tmp_path / "part.hilp").write_text("N=1\n")
    (found,) = client.open(part, "N=1\nN=UNKNOWN\n")
    assert found["range"]["start"] == {"line": 1, "character": 2}
    assert client.about(part, "definition")["uri"].endswith("whole.hilp")


def test_a_name_from_another_source_is_no_error(client, tmp_path):
    (found,) = client.open(tmp_path / "half.hilp", "GLOBAL CRC\nCALL CRC\nFINISH\n")
    assert found["severity"] == 3


def test_a_form_feed_ends_no_line_and_a_stated_command_chooses_the_real(client, tmp_path):
    text = "; hilp run a.hilp --real 32\r\n; a page \f ends here\r\n"
    text += "REAL X\r\nX=REAL(INPUT(1))\r\nFINISH\r\n"
    assert client.open(path := tmp_path / "paged.hilp", text) == []
    assert "4 bytes" in client.about(path, "hover", 2, 5)["contents"]["value"]


def test_an_error_deep_in_the_includes_is_shown_where_they_begin(client, tmp_path):
    (tmp_path / "outer.hilp").write_text('INCLUDE "inner.hilp"\n')
    (tmp_path / "inner.hilp").write_text("N=UNKNOWN\n")
    (found,) = client.open(tmp_path / "deep.hilp", 'BYTE N\nINCLUDE "outer.hilp"\nFINISH\n')
    assert (found["range"]["start"]["line"], found["message"][:13]) == (1, "inner.hilp:1:")


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        b"",
        bytes(range(256)),
        b"Content-Length: 1\r\n\r\n{",
        b"Content-Length: 99999999999999\r\n\r\n",
    ],
)
def test_input_that_is_not_the_protocol_is_an_error(content):
    done = subprocess.run(COMMAND, input=content, capture_output=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr and all(line.startswith(b"error: ") for line in done.stderr.splitlines())


@pytest.mark.slow
def test_ctrl_c_and_a_closed_pipe_end_the_server_while_its_input_is_open():
    interrupted, unheard = Client(), Client()
    with interrupted.server, unheard.server:
        interrupted.server.send_signal(signal.SIGINT)
        unheard.server.stdout.close()
        unheard.send("shutdown", 2)
        assert [each.server.wait(20) for each in (interrupted, unheard)] == [130, 141]
