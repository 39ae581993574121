"""The figures of a report, and the pictures of a solution and a plan. Start at `choosing.py`."""
