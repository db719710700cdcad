"""No control character of users' text reaches the terminal."""

import io
import json
import sys

import pytest
import typer
from stored import published
from webhooks import narrator

from epitide.flows.cli import streams
from epitide.flows.cli.query import sql
from epitide.flows.terminal import cell_table, plain_console

NAME = "a\x1b]0;b\x07\r\x9b2J\u202ec"
SPELT = r"a\x1b]0;b\x07\r\x9b2J\u202ec"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def guarded(monkeypatch, stream):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    streams.keep_control_characters_out()
    return stream


@pytest.mark.parametrize(
    "show",
    [
        print,
        lambda text: typer.echo(text, err=True),
        lambda text: narrator().warn(text),
        lambda text: plain_console().print(cell_table([text], [[text]])),
    ],
)
def test_control_characters_are_spelt_out(monkeypatch, show):
    terminal = guarded(monkeypatch, Terminal())
    show(NAME)
    assert SPELT in terminal.getvalue()
    assert not any(
        part in terminal.getvalue() for part in ("\x1b]", "\x07", "\r", "\x9b", "\u202e")
    )


def test_our_own_colours_pass(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    terminal = guarded(monkeypatch, Terminal())
    narrator().warn("mind")
    assert "\x1b[33mmind" in terminal.getvalue()


def test_data_stays_exact_unless_a_terminal_shows_it(tmp_path, monkeypatch):
    with published(tmp_path / "w.duckdb"):
        pass

    def printed(stream, output_format):
        guarded(monkeypatch, stream)
        sql(f"SELECT '{NAME}' AS name", tmp_path / "w.duckdb", None, output_format)
        return stream.getvalue()

    assert NAME in printed(io.StringIO(), "csv")
    assert SPELT in printed(Terminal(), "csv")
    assert json.loads(printed(Terminal(), "json")) == [{"name": NAME}]
