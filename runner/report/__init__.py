"""Tables and figures from stored results. Nothing here runs a search."""
