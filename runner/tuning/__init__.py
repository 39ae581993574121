"""Tuning with irace. irace chooses the settings, and our workers run its trials, one step of a race at a time.

racing.py -> irace.py -> race.R, in an R process. candidates.py turns irace's settings into labels.
"""
