"""Tuning with irace. irace chooses the settings, and our workers run its trials, one step of a race at a time.

entry.py -> racing.py -> race_steps.py -> irace.py -> race.R, in an R process.
checks.py finds the mistakes in a config, and candidates.py turns irace's settings into labels.
"""
