"""`python -m runner.cli` is `bcp`, for debuggers and profilers that start a module."""

from runner.cli import app

app(prog_name="bcp")
