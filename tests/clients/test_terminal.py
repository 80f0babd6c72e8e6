"""What the command prints of text that would drive a terminal."""

import csv
import io
import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest
from support import BINARY

# Each control character that a text file may hold, and those that reorder a line.
CONTROLS = "".join(map(chr, [*range(1, 0x20), *range(0x7F, 0xA0), 0x61C, 0x200E, 0x200F, 0x2028, 0x202E, 0x2066]))
CELL = f"a{CONTROLS};=1+1;z"


@pytest.fixture
def query(tmp_path):
    (tmp_path / "t.jsonl").write_text(json.dumps({"id": 1, "note\x9b": CELL}))
    return [BINARY, "query", "--csv", tmp_path / "t.jsonl", "--index", "id", "SELECT * FROM t WHERE id = 1"]


def through_a_pipe(command):
    return subprocess.run(command, check=True, capture_output=True).stdout.decode()


def on_a_terminal(command):
    screen, terminal = pty.openpty()
    subprocess.run(command, check=True, stdout=terminal)
    os.close(terminal)
    shown = b""
    # Linux ends a closed terminal's output with an error.
    with open(screen, "rb", buffering=0) as output, suppress(OSError):
        while piece := output.read(4096):
            shown += piece
    return shown.decode().replace("\r\n", "\n")


def controls_in(text):
    return set(text) & set(CONTROLS) - {"\n"}


@pytest.mark.parametrize("format", ["table", "csv", "json", "excel"])
def test_no_format_drives_a_terminal(query, format):
    shown = on_a_terminal([*query, "--format", format])
    assert "1+1;z" in shown
    assert controls_in(shown) == set()


def test_a_program_still_reads_every_cell(query):
    printed = through_a_pipe([*query, "--format", "json"])
    assert controls_in(printed) == set()
    assert json.loads(printed) == [{"id": "1", "note\x9b": CELL}]
    printed = through_a_pipe([*query, "--format", "csv"])
    assert list(csv.reader(io.StringIO(printed, newline=""))) == [["id", "note\x9b"], ["1", CELL]]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_field_is_a_formula_whatever_the_separator(tmp_path, query, separator):
    notes = ["x;=1+1;", "x\t=1+1", "x\n=1+1", 'x;"=1+1"', "x,=1+1", "x\r@A1", "x; +1"]
    (tmp_path / "t.jsonl").write_text("\n".join(json.dumps({"id": 1, "note": note}) for note in notes))
    printed = through_a_pipe([*query, "--format", "excel"])
    fields = [field for row in csv.reader(io.StringIO(printed, newline=""), delimiter=separator) for field in row]
    assert len(fields) > len(notes)
    assert [field for field in fields if field.strip().startswith(("=", "+", "@"))] == []


def test_an_error_does_not_reorder_its_line(tmp_path):
    failed = subprocess.run([BINARY, "schema", "--csv", tmp_path / "a\u202e\x9b.csv"], capture_output=True)
    assert r"a\u{202e}\u{9b}.csv" in failed.stderr.decode()
