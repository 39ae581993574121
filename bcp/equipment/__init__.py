"""Plans for cards that can be bought: fixed bands on a grid of channels. Start at `assigning.py`."""
