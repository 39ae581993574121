"""What a folder's trials are trials of: labels, their limits, and when two experiments are the same."""
