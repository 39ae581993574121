"""A user's function or program: finding it, its fingerprint, shipping it, and running and measuring its trials.

The driver turns either into a `Code`. A worker hands that, with one `Job` after another, to `SealedProcesses`.
"""
