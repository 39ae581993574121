"""`bcp.verify`: whether a solution file holds for its instance."""

from bcp.verification.solution_files import check_file

__all__ = ["check_file"]
