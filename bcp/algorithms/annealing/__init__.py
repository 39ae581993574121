"""Our two annealers, `sa` and the default solver's, and the chain that both are built on."""
