"""Turns the names and prices of a network, a table of cards and pins into positions and whole units."""
