"""A report in each format. In all of them, a name from a user stays text."""
