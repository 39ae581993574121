"""What an imported figure may stand for. A label's definition has `statistic` unless each figure is one trial."""

TRIAL, AVERAGE, BEST = "trial", "average", "best"
