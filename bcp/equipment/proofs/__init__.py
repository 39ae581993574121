"""The lower bounds. `proving.py` decides which of them gets what time."""
