"""Setting trials aside, as `--redo` and `bcp drop` do."""
