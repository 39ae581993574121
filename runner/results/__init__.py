"""The results folder: its format, its one writer, and its readers."""

FORMAT_VERSION = 6  # `upgrade/steps.py` says what each version has changed
