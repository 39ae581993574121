"""A user's own function or program."""
