"""The paper's Section 3: constructions, local search, VND, BVNS and GVNS."""
