"""The three kinds of move, the kernels that price them, and the descents.

`docs/development/kernels.md` has a worked example.
"""
