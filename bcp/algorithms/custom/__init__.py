"""Calling a user's function from `bcp.solve`."""
