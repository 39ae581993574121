"""Reading instances as people save them, and reading and writing solutions."""

from bcp.formats.bcplib import instance_text
from bcp.formats.numbers import parse_costs
from bcp.formats.reader import INSTANCE_SUFFIXES, read
from bcp.formats.solutions import plan_csv, solution_json, solution_text, verify
from bcp.formats.text import read_text, spreadsheet_text

__all__ = [
    "INSTANCE_SUFFIXES",
    "instance_text",
    "parse_costs",
    "plan_csv",
    "read",
    "read_text",
    "solution_json",
    "solution_text",
    "spreadsheet_text",
    "verify",
]
