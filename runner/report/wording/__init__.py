"""Names, titles and notes: the text that all other parts of a report share."""
