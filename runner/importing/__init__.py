"""Other studies' tables, as results folders."""
