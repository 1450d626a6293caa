"""A formula as text. It is parsed against a whitelist and never executed."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gridbrace.core.arrays import Floats
from gridbrace.core.errors import suggest

FUNCTIONS = ("exp", "log", "sqrt")
MOST_CHARACTERS, MOST_DEPTH = 4000, 100
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_REMEDY = "Use only numbers, + - * / ^, brackets, exp, log, sqrt and the variables."


class FormulaError(ValueError):
    """Its arguments are what is wrong and the remedy."""


class Formula:
    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.text, self.variables = " ".join(text.split()), tuple(variables)
        if len(text) > MOST_CHARACTERS:
            raise FormulaError(f"is longer than {MOST_CHARACTERS:,} characters", "Shorten it.")
        try:
            self._tree = ast.parse(self.text.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise FormulaError("is not a formula", _REMEDY) from None
        self._numbers: list[ast.Constant] = []  # all but those in exponents
        self.size = self._check(self._tree, 1, in_exponent=False)

    def _check(self, node: ast.expr, depth: int, in_exponent: bool) -> int:
        """The number of nodes, all of which must be on the whitelist."""
        if depth > MOST_DEPTH:
            raise FormulaError(f"is nested more than {MOST_DEPTH} deep", "Simplify it.")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and value < 1e300:
                self._numbers += [] if in_exponent else [node]
                return 1
            case ast.Name(id=name) if name in self.variables:
                return 1
            case ast.Name(id=name):
                raise FormulaError(f"has the unknown variable '{name}'", suggest(name, self.variables))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=inner):
                return self._check(inner, depth + 1, in_exponent)
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
                return 1 + self._check(inner, depth + 1, in_exponent)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                size = self._check(left, depth + 1, in_exponent)
                return 1 + size + self._check(right, depth + 1, in_exponent or isinstance(op, ast.Pow))
        raise FormulaError(f"holds '{ast.get_source_segment(self.text.replace('^', '**'), node)}'", _REMEDY)

    @property
    def constants(self) -> Floats:
        """The numbers that a fit may adjust."""
        return np.array([node.value for node in self._numbers], float)

    def with_constants(self, constants: Floats) -> Formula:
        changed = Formula(self.text, self.variables)
        for node, value in zip(changed._numbers, constants.tolist(), strict=True):
            node.value = value
        return Formula(ast.unparse(changed._tree), self.variables)

    def fold(
        self,
        values: Mapping[str, Any],
        function: Callable[[str, Any], Any],
        number: Callable[[float], Any],
        constants: Sequence[Any] | None = None,
    ) -> Any:
        """The formula's value in any arithmetic: arrays, intervals or symbols."""
        swapped = {} if constants is None else dict(zip(self._numbers, constants, strict=True))

        def value(node: Any) -> Any:
            if isinstance(node, ast.Constant):
                return swapped[node] if node in swapped else number(float(node.value))  # type: ignore[arg-type]
            if isinstance(node, ast.Name):
                return values[node.id]
            if isinstance(node, ast.UnaryOp):
                return -value(node.operand) if isinstance(node.op, ast.USub) else value(node.operand)
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](value(node.left), value(node.right))
            return function(node.func.id, value(node.args[0]))

        return value(self._tree)

    def __call__(self, values: Mapping[str, Floats], constants: Sequence[Any] | None = None) -> Floats:
        """NaN or infinite where it is undefined."""
        with np.errstate(all="ignore"):
            result = self.fold(values, lambda name, x: getattr(np, name)(x), np.float64, constants)
        return result + np.zeros_like(next(iter(values.values())))

    def to_sympy(self, values: Mapping[str, Any]) -> Any:
        """`values` are SymPy expressions or numbers."""
        import sympy

        def function(name: str, x: Any) -> Any:
            # Evaluated, exp(x - 40) would become 4e-18 * exp(x), which is hard on a solver.
            return getattr(sympy, name)(x, evaluate=x.is_number)

        def number(x: float) -> Any:
            return sympy.Integer(x) if x in range(9) else sympy.Float(x)

        given = {name: sympy.Float(x) if isinstance(x, float) else x for name, x in values.items()}
        return self.fold(given, function, number)

    def tidied(self, digits: int = 7) -> Formula:
        """The same formula with its numbers multiplied out and rounded."""
        import sympy

        expression = self.to_sympy({name: sympy.Symbol(name) for name in self.variables})
        tidy = Formula(sympy.sstr(expression, full_prec=False), self.variables)
        rounded = [float(f"{x:.{digits}g}") for x in tidy.constants if math.isfinite(x)]
        return tidy.with_constants(np.array(rounded))
