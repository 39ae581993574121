"""Reading instances as people save them, and reading and writing solutions."""

from bcp.formats.bcplib import instance_text
from bcp.formats.numbers import parse_costs
from bcp.formats.reader import INSTANCE_SUFFIXES, read
from bcp.formats.solutions import plan_csv, solution_json, solution_text
from bcp.formats.text import read_text
from bcp.formats.verification import verify
from bcp.names import printable, spreadsheet_text, valid_text

__all__ = [
    "INSTANCE_SUFFIXES",
    "instance_text",
    "parse_costs",
    "plan_csv",
    "printable",
    "read",
    "read_text",
    "solution_json",
    "solution_text",
    "spreadsheet_text",
    "valid_text",
    "verify",
]
