"""The expressions of headers on a table's columns, which may also be text or blank.

Comparisons of text and tests for blanks are worked out here, and stand as columns in what the core evaluates.
"""

import ast
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from flowcore import DataError, Table
from flowcore.toolkit import COMPONENTS, Array, evaluate
from flowcore_table.columns import blanks, holds_words, is_text, si_numbers, si_unit, text_ranks
from flowcore_table.dimensions import unit_of_expression

_LONGEST = 2000
_NO_ROWS = np.zeros(0)


class Value(NamedTuple):
    """An expression's value in each row, its SI unit, and whether that is sure.

    `from_blanks` marks the rows in which a column of numbers that it names is blank.
    """

    values: Array
    unit: str
    is_sure: bool
    from_blanks: Array


def value_of(expression: str, table: Table, warn: Callable[[str], None]) -> Value:
    """Work out an expression that `TableExpression` has checked."""
    tree, scope = _parsed(expression), _Scope(table)
    if scope.is_text(tree):
        return Value(np.broadcast_to(scope.texts(tree), len(table)), "", True, scope.from_blanks)
    arithmetic = ast.unparse(scope.visit(tree))
    values = np.broadcast_to(scope.evaluated(arithmetic, expression), len(table))
    return Value(values, *unit_of_expression(arithmetic, scope.unit, warn), scope.from_blanks)


def _parsed(expression: str) -> ast.expr:
    if len(expression) > _LONGEST:
        raise ValueError(f"the expression is longer than {_LONGEST} characters; split it into several")
    try:
        return ast.parse(expression.strip().replace("\n", " "), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            "this is not an expression; equality is written ==, and text stands in quotes"
        ) from None


class _Scope(ast.NodeTransformer):
    """Gives names their columns, and rewrites an expression as arithmetic. With no table, it only checks."""

    def __init__(self, table: Table | None) -> None:
        self._table = table
        self._made: dict[str, Array] = {}
        self.from_blanks = np.zeros(len(table or ()), bool)

    def evaluated(self, arithmetic: str, shown: str) -> Array:
        try:
            return evaluate(arithmetic, self._numbers)
        except DataError as error:
            raise DataError(str(error).replace(f"'{arithmetic}'", f"'{shown}'", 1)) from None

    def _numbers(self, name: str) -> Array:
        table = self._table
        if table is None:
            return _NO_ROWS
        if name in self._made:
            return self._made[name]
        if name == "row" and name not in table:
            return np.arange(1, len(table) + 1)
        if name in COMPONENTS and name not in table:
            return np.full(len(table), COMPONENTS[name])
        if holds_words(table[name]):
            raise DataError(
                f"Column '{name}' holds text. Compare it with text in quotes, as in {name} == 'a'."
            )
        values = si_numbers(table, name)
        self.from_blanks |= np.isnan(values)
        return values

    def unit(self, name: str) -> str:
        return si_unit(self._table, name)[1] if self._table is not None and name in self._table else ""

    def is_text(self, node: ast.expr) -> bool:
        match node:
            case ast.Constant(value=str()):
                return True
            case ast.Name(id=name):
                return self._table is not None and name in self._table and holds_words(self._table[name])
            case ast.IfExp(_, chosen, otherwise):
                return self.is_text(chosen) or self.is_text(otherwise)
        return False

    def texts(self, node: ast.expr) -> Array:
        """The text that a node has in each row."""
        table = self._table
        match node:
            case ast.Constant(value=str(text)):
                return np.array([text])
            case ast.Name(id=name) if table is None or is_text(table[name]):
                return _NO_ROWS.astype(str) if table is None else table[name]
            case ast.IfExp(test, chosen, otherwise):
                shown = ast.unparse(test)
                truth = np.nan_to_num(self.evaluated(ast.unparse(self.visit(test)), shown))
                return np.where(truth, self.texts(chosen), self.texts(otherwise))
        raise DataError(f"'{ast.unparse(node)}' is a number, where text is needed. Put text in quotes.")

    def _column(self, values: Array) -> ast.expr:
        name = f"computed{len(self._made)}_"
        self._made[name] = values
        return ast.Name(name)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        listed = node.comparators[0] if isinstance(node.comparators[0], ast.List | ast.Tuple) else None
        sides = [node.left, *(listed.elts if listed else node.comparators)]
        if not any(map(self.is_text, sides)):
            return self.generic_visit(node)
        left, *others = map(self._column, text_ranks([self.texts(side) for side in sides]))
        return ast.Compare(left, node.ops, [ast.List(others)] if listed else others)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name(id="blank"), [ast.Name(id=name)], []):
                return self._column(_NO_ROWS if self._table is None else blanks(self._table[name]))
            case ast.Call(ast.Name(id="blank")):
                raise DataError("blank takes the name of one column.")
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_column = self._table is not None and node.id in self._table
        return (
            self._column(np.full(len(self.from_blanks), np.nan))
            if node.id == "blank" and not is_column
            else node
        )

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        if isinstance(node.value, str):
            raise DataError(
                f"The text '{node.value}' can be compared, or be the result, but not computed with."
            )
        return node


def _checked(expression: str) -> str:
    scope, tree = _Scope(None), _parsed(expression)
    try:
        if scope.is_text(tree):
            scope.texts(tree)
        else:
            scope.evaluated(ast.unparse(scope.visit(tree)), expression)
    except DataError as error:
        raise ValueError(str(error).removeprefix(f"In '{expression}', ")) from None
    except RecursionError:
        raise ValueError("the expression has too many levels; split it, or use 'in [...]'") from None
    return expression


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


TableExpression = Annotated[
    str,
    BeforeValidator(_number_as_text, json_schema_input_type=str | float | bool),
    AfterValidator(_checked),
]
"""Text for `value_of`, checked with the flow."""
