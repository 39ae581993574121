"""Whole searches. `paper/` is the paper; `annealing/`, `exact/` and `auto.py` are our additions; `custom/` is yours."""
