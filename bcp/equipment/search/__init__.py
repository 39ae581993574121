"""Annealing, and saving moves."""
