"""The unit of an expression's value, from the units of its names."""

import ast
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flowcore.toolkit import parse_unit

_ALIKE = {"abs", "round", "floor", "ceil", "min", "max", "hypot"}
_SAME_AS = {"Hz": "1/s", "Pa": "kg/m/s2"}


class _Dimension(NamedTuple):
    """The power of each SI unit. It is not `sure` once a bare number, which may have a unit, is a factor."""

    powers: dict[str, float]
    sure: bool = True

    @property
    def name(self) -> str:
        if list(self.powers.values()) == [1]:
            return next(iter(self.powers))
        unit = parse_unit(" ".join(f"{symbol}^{power:g}" for symbol, power in self.powers.items()))
        return unit.si if unit else ""


_BARE = _Dimension({}, sure=False)
_RATIO = _Dimension({})


def unit_of_expression(
    expression: str, unit_of: Callable[[str], str], warn: Callable[[str], None]
) -> tuple[str, bool]:
    """The SI unit of a valid expression's value ("" for none), and whether that is sure.

    `unit_of` gives the SI unit of a name. The result is not sure if it takes a bare factor for a pure number,
    as in `1.1 * velocity`, since in `offset / 2000` it is not one. `warn` is told where quantities that
    surely differ are added or compared.
    """

    def alike(nodes: Sequence[ast.expr]) -> _Dimension:
        sides = list(map(dimension, nodes))
        sure = [side for side in sides if side.sure]
        if any(side.powers != sure[0].powers for side in sure):
            units = " and ".join(dict.fromkeys(side.name or "a plain number" for side in sure))
            warn(f"'{expression}' adds or compares {units}. Check that it is what you mean.")
            return _BARE
        return sure[0] if sure else next((side for side in sides if side.powers), _BARE)

    def dimension(node: ast.expr) -> _Dimension:
        match node:
            case ast.Name(id=name):
                return _of_unit(unit_of(name))
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mod(), right):
                return alike([left, right])
            case ast.BinOp(left, ast.Pow(), right):
                return _raised(dimension(left), _literal(right))
            case ast.BinOp(left, operator, right):
                power = 1 if isinstance(operator, ast.Mult) else -1
                return _product(dimension(left), _raised(dimension(right), power))
            case ast.UnaryOp(ast.UAdd() | ast.USub(), operand):
                return dimension(operand)
            case ast.IfExp(test, chosen, otherwise):
                dimension(test)
                return alike([chosen, otherwise])
            case ast.Compare(left, _, others):
                alike([left, *others])
                return _RATIO
            case ast.Call(ast.Name(id=name), arguments) if name in _ALIKE:
                return alike(arguments)
            case ast.Call(ast.Name(id="sqrt"), [argument]):
                return _raised(dimension(argument), 0.5)
            case ast.Call(ast.Name(id="atan2"), arguments):
                alike(arguments)
                return _of_unit("degrees")
            case ast.Call(_, operands) | ast.BoolOp(_, operands):
                for operand in operands:
                    dimension(operand)
                return _RATIO
        return _BARE

    found = dimension(ast.parse(" ".join(expression.split()), mode="eval").body)
    return found.name, found.sure


def _of_unit(unit: str) -> _Dimension:
    """A name without a unit may be a count, or a quantity that nobody labelled."""
    if not unit:
        return _BARE
    if parse_unit(unit) is None:
        return _Dimension({unit: 1})
    factors = re.findall(r"(/?)([A-Za-z]+)(\d?)", _SAME_AS.get(unit, unit))
    return _Dimension({symbol: int(power or 1) * (-1 if below else 1) for below, symbol, power in factors})


def _literal(node: ast.expr) -> float | None:
    try:
        return float(ast.literal_eval(node))
    except ValueError:
        return None


def _raised(base: _Dimension, power: float | None) -> _Dimension:
    if not power:
        return _BARE
    return _Dimension({symbol: own * power for symbol, own in base.powers.items()}, base.sure)


def _product(first: _Dimension, second: _Dimension) -> _Dimension:
    powers = {
        symbol: first.powers.get(symbol, 0) + second.powers.get(symbol, 0)
        for symbol in first.powers | second.powers
    }
    return _Dimension(
        {symbol: power for symbol, power in powers.items() if power}, first.sure and second.sure
    )
