"""Constructions, neighbourhoods, the paper's VNS variants, the annealers and the exact search."""
