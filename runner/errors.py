class RunError(RuntimeError):
    """The input was fine, but the run could not go on: the disk, the cluster or a worker failed."""
