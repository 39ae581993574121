"""The tables of a report with their notes, in no particular format. Start at `build.py`."""
