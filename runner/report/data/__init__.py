"""What the stored trials add up to."""
