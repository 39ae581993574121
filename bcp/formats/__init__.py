"""Reading instances as people save them, and writing instances and solutions."""

from bcp.formats.bcplib import instance_text
from bcp.formats.cells import number, parse_costs, price, whole_number
from bcp.formats.decoding import read_text
from bcp.formats.grid import questions_as_warnings
from bcp.formats.matrix import Names
from bcp.formats.reader import INSTANCE_SUFFIXES, read, read_rows
from bcp.formats.solutions import plan_csv, solution_json, solution_text
from bcp.instance import account

__all__ = [
    "INSTANCE_SUFFIXES",
    "Names",
    "account",
    "instance_text",
    "number",
    "parse_costs",
    "plan_csv",
    "price",
    "questions_as_warnings",
    "read",
    "read_rows",
    "read_text",
    "solution_json",
    "solution_text",
    "whole_number",
]
