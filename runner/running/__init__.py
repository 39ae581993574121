"""One run of a plan. Start at `experiment.py`."""
