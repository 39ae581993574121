"""Lower bounds: costs that no order can beat."""
