"""Runs a plan on Ray. Nothing outside this package imports Ray.

session.py -> driver.py, a child process -> scheduler.py -> pool.py -> worker.py, an actor for each core
"""
