"""A user's own algorithm: finding it, and telling when it has changed."""
