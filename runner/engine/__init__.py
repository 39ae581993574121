"""Runs a plan on Ray. Nothing outside this package imports Ray."""
