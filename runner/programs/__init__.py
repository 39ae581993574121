"""A user's program: its command, the files that it is made of, and what it prints."""
