"""An assignment's cheapest cards: plainly, and for all swaps at once."""
