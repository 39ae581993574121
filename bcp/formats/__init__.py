"""Reading instances as people save them, and writing instances and solutions."""

from bcp.formats.bcplib import instance_text
from bcp.formats.matrix import Names
from bcp.formats.numbers import parse_costs, price
from bcp.formats.reader import INSTANCE_SUFFIXES, read
from bcp.formats.solutions import plan_csv, solution_json, solution_text
from bcp.formats.text import read_text

__all__ = [
    "INSTANCE_SUFFIXES",
    "Names",
    "instance_text",
    "parse_costs",
    "plan_csv",
    "price",
    "read",
    "read_text",
    "solution_json",
    "solution_text",
]
