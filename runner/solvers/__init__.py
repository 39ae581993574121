"""A user's function: finding it, its fingerprint, and shipping it to the process that runs it."""
