"""What `runner` needs beyond the public names, `formats`, `library` and `messages`. It is not for users."""

from bcp.algorithms.base import Algorithm
from bcp.algorithms.custom.process import scratch_folder
from bcp.algorithms.custom.program import PLACEHOLDER, Program, fill
from bcp.algorithms.registry import named
from bcp.bounds.adjacency import QUICK_SECONDS, adjacency_bound, expected_seconds
from bcp.bounds.stations import lower_bound
from bcp.compilation.cache import compiled_kernels, kernel_folder
from bcp.evaluation.evaluator import EvaluatorKind
from bcp.evaluation.plain import card_sizes
from bcp.limits import DEFAULT_CACHE_MB, MAX_CACHE_MB
from bcp.prices import PriceList
from bcp.solver import as_algorithm, kernels_needed, warm_up
from bcp.validation import OptionError, Options, Place

__all__ = [
    "DEFAULT_CACHE_MB",
    "MAX_CACHE_MB",
    "PLACEHOLDER",
    "QUICK_SECONDS",
    "Algorithm",
    "EvaluatorKind",
    "OptionError",
    "Options",
    "Place",
    "PriceList",
    "Program",
    "adjacency_bound",
    "as_algorithm",
    "card_sizes",
    "compiled_kernels",
    "expected_seconds",
    "fill",
    "kernel_folder",
    "kernels_needed",
    "lower_bound",
    "named",
    "scratch_folder",
    "warm_up",
]
