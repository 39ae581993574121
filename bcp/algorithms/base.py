"""What an algorithm is: its parameters as fields, and a `run`."""

from typing import ClassVar

from bcp.algorithms.search import Search
from bcp.instance import Instance
from bcp.validation import Options


class Algorithm(Options):
    """An algorithm with its parameters.

    A new parameter must default to the old behaviour: results stored without it count as having the default.
    """

    revision: ClassVar[int] = 1  # raised whenever a seed's result changes

    def run(self, search: Search) -> None:
        """Leave the outcome in `search.best`."""
        raise NotImplementedError

    def warm_up(self, search: Search) -> None:
        """Call every kernel that `run` may need, on a toy, so that no compilation is timed."""
        self.run(search)

    def kernel_choice(self, instance: Instance) -> object:
        """Return whatever decides which kernels `warm_up` calls, besides the class, the evaluator and the layout."""
        return None
