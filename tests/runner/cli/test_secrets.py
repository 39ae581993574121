"""No command prints the keys of an address, wherever it was put by mistake, and not even with `--verbose`."""

import pytest
import typer.main

from runner.cli import app
from runner.terminal import without_keys
from tests.support import cli

SECRET = "MADE/UP+" + "x9" * 30
# No library knows this scheme, so nothing is contacted.
ADDRESS = f"s4://KEY:{SECRET}@bucket/path"
GOOD = "instances: net.csv\ncosts: [10, 19]\nalgorithms: {g0: }\n"
CONFIGS = [
    "output: ADDRESS",
    "output: [ADDRESS]\n" + GOOD,
    "output: 'ADDRESS\n" + GOOD,
    "outptu: ADDRESS\n" + GOOD,
    "trials: ADDRESS\n" + GOOD,
    "output: ADDRESS\ntuning: {algorithm: g0}\n" + GOOD,
    "tuned: {g0: 'ADDRESS'}\n" + GOOD,
    "tuning: {algorithm: g0, parameters: 'ADDRESS', budget: 100}\n" + GOOD,
    GOOD.replace("net.csv", "ADDRESS"),
    "ADDRESS",
]


def commands(group, path=()):
    for name, command in group.commands.items():
        yield from commands(command, (*path, name)) if hasattr(command, "commands") else [((*path, name), command)]


COMMANDS = dict(commands(typer.main.get_command(app)))
del COMMANDS["data", "fetch"]  # it would download the library


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, without_ray):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text("A,B\n1,0\n1,1\n")


def lines_with_the_secret(*arguments):
    done = cli(*arguments, "--verbose")
    return [line for line in done.output.splitlines() if "MADE" in line or "x9x9" in line]


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_an_address_as_any_argument_or_option(path):
    parameters = [one for one in COMMANDS[path].params if not getattr(one, "is_flag", False)]
    needed = [one for one in parameters if one.required or one.param_type_name == "argument"]
    for given in parameters:
        words = []
        for one in needed if given in needed else [*needed, given]:
            words += [*one.opts[: one.param_type_name == "option"], ADDRESS if one is given else "net.csv"]
        assert lines_with_the_secret(*path, *words) == []
    assert lines_with_the_secret(*path, *["net.csv"] * len(needed), ADDRESS) == []


@pytest.mark.parametrize("command", ["run", "tune", "debug", "report", "status", "solve", "configs"])
def test_an_address_anywhere_in_a_config(tmp_path, command):
    for config in CONFIGS:
        (tmp_path / "c.yaml").write_text(config.replace("ADDRESS", ADDRESS))
        assert lines_with_the_secret(command, "c.yaml") == []


@pytest.mark.parametrize("text", ["http://127.0.0.1:5000/a", "ray://[::1]:6379", "file://C:/results", "s3://b/a:b"])
def test_an_address_without_keys_is_shown_whole(text):
    assert without_keys(f"cannot reach {text}: ask me@home") == f"cannot reach {text}: ask me@home"
