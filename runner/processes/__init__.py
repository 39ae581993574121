"""The process that a trial runs in: starting, measuring and ending it. Nothing here knows of Ray.

Our algorithms run in the worker itself (`trial.py`). A user's code runs further down:

    supervisor.py -> nursery.py -> solver_process.py, one for each piece of code -> program_process.py
"""
