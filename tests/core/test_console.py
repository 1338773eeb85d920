"""Suggested commands can be pasted, and redirected data is UTF-8."""

import ast
import errno
import io
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import toy_tier

import grazelab
from grazelab.core.console import quoted, utf8_stdout

NAMES = ["a.h5", "my run.h5", "R&D (2).h5", "Anna's.h5", "a,b;c=d^e.h5", "50% to 60%.h5", "$HOME!.h5", "藻 é.h5"]
DAPHNIA = "Daphnia \N{GREEK SMALL LETTER ALPHA}"
WEB = {
    "resources": {"algae": {"growth": "chemostat", "turnover": 1, "supply": 1, "initial": 1}},
    "species": {DAPHNIA: {"mortality": 0.1, "initial": 1, "eats": {"algae": {"attack": 1, "efficiency": 1}}}},
    "run": {"duration": 1},
}


def test_the_shell_of_this_machine_gives_back_each_name():
    words = " ".join(map(quoted, [*NAMES, "%PATH%.h5", "-o.h5"]))
    line = f'{quoted(sys.executable)} -S -c "import sys; print(ascii(sys.argv[1:]))" {words}'
    assert ast.literal_eval(subprocess.check_output(line, shell=True, text=True)) == [*NAMES, "%PATH%.h5", "./-o.h5"]


def test_cmd_gets_double_quotes(monkeypatch):
    assert quoted("my run.h5") == '"my run.h5"'
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        found = [quoted(name) for name in (r"C:\My data\$a.h5", r"out\a.h5", "5%.h5", "%TEMP%.h5")]
    assert found == [r'"C:\My data\$a.h5"', r'"out\a.h5"', '"5%.h5"', '""^%"TEMP"^%".h5"']


def test_no_message_suggests_a_command_with_single_quotes_or_an_unquoted_path():
    root = Path(__file__).parents[2]
    folders = ("core", "ode", "pde", "ibm", "experiments", "analysis", "viz", "validation", "app")
    sources = "".join(path.read_text(encoding="utf-8") for name in folders for path in (root / name).rglob("*.py"))
    commands = re.findall(r"`grazelab [^`\n]*`|pip install \S+", sources)
    assert len(commands) > 10
    assert [each for each in commands if re.search(r" '|\{[\w.]*(path|name|file|source|output)\}", each)] == []


def redirected(monkeypatch, work):
    """What some work prints where the code page is that of Western Windows."""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        work()
    stream.flush()
    assert stream.encoding == "cp1252"
    return stream.buffer.getvalue().decode("utf-8")


def test_redirected_data_is_utf8(cli, monkeypatch):
    toy_tier.install(monkeypatch)
    result = grazelab.run(WEB, "ode", output="a.h5")
    assert DAPHNIA in redirected(monkeypatch, lambda: grazelab.export(result))
    for command in ("run a.h5", "export a.h5", "info a.h5"):
        assert DAPHNIA in redirected(monkeypatch, lambda command=command: cli(*command.split()))
    assert DAPHNIA in json.loads(redirected(monkeypatch, lambda: cli("info", "a.h5", "--json")))["populations"]
    assert DAPHNIA in tomllib.loads(redirected(monkeypatch, lambda: cli("info", "a.h5", "--scenario")))["species"]


@pytest.mark.parametrize("command", ["list", "list --json", "info nisbet-fig2 --scenario"])
def test_a_full_disk_behind_stdout_is_no_traceback(cli, monkeypatch, command):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    outcome = cli(*command.split())
    assert (outcome.code, "No space left" in outcome.err) == (1, True)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", b"\xe9 \\u03b1"), ("utf-8", b"\xc3\xa9 \xce\xb1")])
def test_a_terminal_keeps_its_own_encoding(monkeypatch, encoding, shown):
    class Terminal(io.TextIOWrapper):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdout", stream := Terminal(io.BytesIO(), encoding))
    with utf8_stdout():
        print("é", DAPHNIA[-1], end="")
    assert stream.buffer.getvalue() == shown
