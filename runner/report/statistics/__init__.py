"""Whether algorithms differ. The results are values, which the tables and figures put into words."""
