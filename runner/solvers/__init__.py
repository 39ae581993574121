"""A user's function or program: finding, fingerprinting, shipping, starting and measuring it."""
