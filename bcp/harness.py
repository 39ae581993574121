"""What `runner` needs beyond the public names, `formats`, `library` and `messages`. It is not for users."""

from bcp.algorithms.custom.function import CustomAlgorithm
from bcp.algorithms.registry import named
from bcp.bounds.stations import lower_bound
from bcp.compilation import kernel_folder
from bcp.evaluation.evaluator import EvaluatorKind
from bcp.limits import DEFAULT_CACHE_MB, MAX_CACHE_MB
from bcp.prices import PriceList
from bcp.solver import warm_up
from bcp.validation import OptionError, Options, Place

__all__ = [
    "DEFAULT_CACHE_MB",
    "MAX_CACHE_MB",
    "CustomAlgorithm",
    "EvaluatorKind",
    "OptionError",
    "Options",
    "Place",
    "PriceList",
    "kernel_folder",
    "lower_bound",
    "named",
    "warm_up",
]
