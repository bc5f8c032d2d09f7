"""Arithmetic on columns of numbers, written as text.

Python parses the text but never runs it: only the nodes handled here have a meaning. All numbers are
float64, so no operation takes longer because its result is large.
"""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.errors import DataError

LONGEST = 2000
DEEPEST = 40
HIGHEST_POWER = 100

Columns = Callable[[str], Array]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

# Each function with its number of arguments. Angles are in degrees, as everywhere in a flow.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (np.abs, 1),
    "sign": (np.sign, 1),
    # Halves go up, not to the even number: midpoints on bin edges must all fall the same way.
    "round": (lambda value: np.floor(value + 0.5), 1),
    "floor": (np.floor, 1),
    "ceil": (np.ceil, 1),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sin": (lambda angle: np.sin(np.radians(angle)), 1),
    "cos": (lambda angle: np.cos(np.radians(angle)), 1),
    "atan2": (lambda y, x: np.degrees(np.arctan2(y, x)), 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
}

_TRUTHS = {"true": 1.0, "false": 0.0}

_ALLOWED = (
    "use names, numbers, + - * / // % **, comparisons, 'in [1, 2]', 'and', 'or', 'not', "
    f"'a if test else b' and the functions {', '.join(_FUNCTIONS)}"
)


def check_expression(text: str) -> str:
    """The text itself if it is a valid expression; otherwise a ValueError that says why not."""
    # With empty columns every node is visited, and only arithmetic on constants is done.
    _evaluate(text, lambda name: np.zeros(0))
    return text


def evaluate(expression: str, columns: Columns) -> Array:
    """The value of an expression, as float64 with 1 for true. `columns` gives the array for a name."""
    try:
        return _evaluate(expression, columns)
    except ValueError as error:
        raise DataError(f"In '{expression}', {error}.") from None


def _evaluate(text: str, columns: Columns) -> Array:
    if len(text) > LONGEST:
        raise ValueError(f"the expression is longer than {LONGEST} characters; split it into several")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"this is not an expression (equality is written ==); {_ALLOWED}") from None
    with np.errstate(all="ignore"):
        return _value(tree.body, columns, depth=0)


def _value(node: ast.expr, columns: Columns, depth: int) -> Array:
    if depth > DEEPEST:
        raise ValueError(f"the expression has over {DEEPEST} levels; split it, or use 'in [...]'")
    try:
        result = _compute(node, columns, lambda child: _value(child, columns, depth + 1))
        value = np.asarray(result, dtype=np.float64)
    except OverflowError:
        value = np.array(np.inf)
    if value.ndim == 0 and not np.isfinite(value):
        raise ValueError(f"'{_quote(node)}' is not a finite number; correct it")
    return value


def _compute(node: ast.expr, columns: Columns, value: Callable[[ast.expr], Array]) -> Any:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id=name) if not name.startswith("_"):
            return _TRUTHS[name] if name in _TRUTHS else columns(name)
        case ast.BinOp(left, ast.Pow(), right):
            return _power(value(left), value(right))
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](value(left), value(right))
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
            return _OPERATORS[type(unary)](value(operand))
        case ast.BoolOp(logical, operands):
            return reduce(_OPERATORS[type(logical)], map(value, operands))
        case ast.IfExp(test, chosen, otherwise):
            return np.where(value(test), value(chosen), value(otherwise))
        case ast.Compare(left, [ast.In() | ast.NotIn() as test], [ast.List(items) | ast.Tuple(items)]):
            member = value(left)
            found = reduce(np.logical_or, (member == value(item) for item in items), np.False_)
            return found if isinstance(test, ast.In) else ~found
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
            sides = [value(side) for side in (left, *others)]
            links = zip(tests, sides, sides[1:], strict=False)
            return reduce(np.logical_and, (_OPERATORS[type(test)](*pair) for test, *pair in links))
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            function, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise ValueError(f"{name} takes {count} argument(s), not {len(arguments)}")
            return function(*map(value, arguments))
    raise ValueError(f"'{_quote(node)}' is not allowed; {_ALLOWED}")


def _power(base: Array, exponent: Array) -> Array:
    if (np.abs(exponent) > HIGHEST_POWER).any():
        raise ValueError(f"a power is too large; keep exponents within {HIGHEST_POWER} of zero")
    return np.power(base, exponent)


def _quote(node: ast.expr) -> str:
    try:
        return ast.unparse(node)[:60]
    except RecursionError:
        return "..."
