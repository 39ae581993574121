"""From results folders to what a reader sees: DataFrames, labels, progress and records."""
