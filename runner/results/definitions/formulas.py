"""Limits that depend on an instance's size, such as `0.002 * m * n`. They are parsed, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable
from functools import cache

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # which overflows at once, where `**` would compute for hours
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_LONGEST = 200
_ALLOWED = "a limit is a number, or arithmetic in m and n with + - * / ** and brackets, such as 0.002 * m * n"


def tidy(formula: str) -> str | float:
    """Spell a formula in one way, so that `2*m` and `2 * m` are one algorithm.

    A formula with no m or n gives its value. Raises ValueError if it is no formula.
    """
    tree = _parsed(formula)
    if any(isinstance(node, ast.Name) for node in ast.walk(tree)):
        return ast.unparse(tree)
    return _computed(formula, 0, 0)


def seconds_for(limit: str | float | None, m: int, n: int) -> float | None:
    """A `time_limit` on an instance with m wavelengths and n stations."""
    return _computed(limit, m, n) if isinstance(limit, str) else limit


def evaluations_for(limit: str | int | None, m: int, n: int) -> int | None:
    """A `max_evaluations` on such an instance, rounded to the nearest whole number."""
    return round(_computed(limit, m, n)) if isinstance(limit, str) else limit


@cache
def _computed(formula: str, m: int, n: int) -> float:
    try:
        value = _value(_parsed(formula), {"m": float(m), "n": float(n)})
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"{formula} cannot be computed: {error}") from error
    if not math.isfinite(value):
        raise ValueError(f"{formula} is too large")
    return float(f"{value:.15g}")  # 0.1 * 3 is 0.3, as a program should be told


def _parsed(formula: str) -> ast.expr:
    refusal = f"{_ALLOWED}, not {formula[:60]!r}"
    if len(formula) > _LONGEST:
        raise ValueError(refusal)
    try:
        tree = ast.parse(formula.strip(), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise ValueError(refusal) from error
    for node in ast.walk(tree):
        is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        is_size = isinstance(node, ast.Name) and node.id in ("m", "n")
        is_arithmetic = type(node) in (ast.BinOp, ast.UnaryOp, ast.Load, *_OPERATORS)
        if not (is_number or is_size or is_arithmetic):
            raise ValueError(refusal)
    return tree


def _value(node: ast.expr, sizes: dict[str, float]) -> float:
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_value(node.left, sizes), _value(node.right, sizes))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_value(node.operand, sizes))
    if isinstance(node, ast.Name):
        return sizes[node.id]
    return float(ast.literal_eval(node))
