"""One run of a plan: what its folder already holds, the progress shown, and Ctrl-C."""
