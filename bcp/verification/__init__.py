"""`bcp.verify`: whether a solution file holds for its instance."""
