"""Runs a plan's trials. Nothing outside this package imports Ray.

session.py -> driver.py, a child process -> scheduler.py -> pool.py -> worker.py, an actor for each core

`in_process.py` puts the same scheduler and worker into the calling process, without Ray.
"""
