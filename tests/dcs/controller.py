"""Runs the files of deploy/dcs as a controller would. blark parses them.

It is stricter than a compiler: it knows only a small core of Structured Text, a REAL has 32 bits, and no
type is converted unasked.
"""

import functools
import operator

import blark
import numpy as np
from blark import transform as st

from tests.data import ROOT

FILES = sorted((ROOT / "deploy" / "dcs").glob("*.st"))
TYPES = {"BOOL": bool, "DINT": int, "REAL": np.float32}
_NUMBERS = (int, np.float32)
_OPERATORS = {
    "AND": (operator.and_, (bool,)),
    "OR": (operator.or_, (bool,)),
    "+": (operator.add, _NUMBERS),
    "-": (operator.sub, _NUMBERS),
    "*": (operator.mul, _NUMBERS),
    "/": (operator.truediv, (np.float32,)),
    "MOD": (operator.mod, (int,)),
}
_COMPARISONS = {"<>": operator.ne, ">": operator.gt, ">=": operator.ge, "<=": operator.le}


def _ordered(low, high):
    """Controllers differ in what MIN and MAX make of a NaN, so none may be given one."""
    assert low <= high or high <= low
    return (low, high) if low <= high else (high, low)


_FUNCTIONS = {
    "ABS": abs,
    "MIN": lambda *two: _ordered(*two)[0],
    "MAX": lambda *two: _ordered(*two)[1],
    "LIMIT": lambda low, value, high: _ordered(_ordered(value, low)[1], high)[0],
}


@functools.cache
def declared():
    units = (blark.parse_source_code(path.read_text("ascii")).transform().items for path in FILES)
    return {str(unit.name): unit for (unit,) in units}


class Block:
    """An instance of a function block or a program. Its variables are its items."""

    def __init__(self, name):
        unit, self.values, self._sections = declared()[name], {}, {}
        for section in unit.declarations:
            for item in section.items:
                for each in item.variables:
                    variable, kind = str(each.variable.name), str(item.init.spec.type)
                    assert variable not in self.values, variable
                    self.values[variable] = TYPES[kind]() if kind in TYPES else Block(kind)
                    self._sections[variable] = type(section)
                    if item.init.value is not None:
                        self._assignment(variable, self._expression(item.init.value))()
        self._scan = self._statements(unit.body)

    def __getitem__(self, name):
        return self.values[name]

    def __call__(self, **signals):
        """One scan, with these variables set from outside."""
        for name, value in signals.items():
            self.values[name] = type(self.values[name])(value)
        with np.errstate(divide="raise", over="raise"):
            self._scan()
        return self

    # Each of these checks a part of the text, and gives a function to run it, with its type if it has one.

    def _statements(self, body):
        return _in_turn([self._statement(each) for each in body.statements])

    def _statement(self, statement):
        match statement:
            case st.AssignmentStatement(variables=[st.SimpleVariable(name=name)], expression=expression):
                assert self._sections[name] is not st.InputDeclarations, name
                return self._assignment(str(name), self._expression(expression))
            case st.IfStatement(else_ifs=others, else_clause=rest):
                branches = [
                    (self._test(e.if_expression), self._statements(e.statements))
                    for e in (statement, *others)
                ]
                otherwise = self._statements(rest.statements) if rest else _in_turn([])
                return lambda: next((run for holds, run in branches if holds()), otherwise)()
            case st.FunctionCallStatement(name=instance, parameters=parameters):
                return self._call(self.values[instance.name], {str(p.name.name): p.value for p in parameters})
        raise NotImplementedError(statement)

    def _assignment(self, name, source):
        (kind, value), values = source, self.values
        assert kind is type(values[name]), name
        return lambda: values.__setitem__(name, value())

    def _call(self, block, given):
        both_ways = [name for name, kind in block._sections.items() if kind is st.InputOutputDeclarations]
        assert all(name in both_ways or block._sections[name] is st.InputDeclarations for name in given)
        inward = [block._assignment(name, self._expression(each)) for name, each in given.items()]
        outward = [self._assignment(str(given[name].name), block._variable(name)) for name in both_ways]
        return _in_turn([*inward, block._scan, *outward])

    def _variable(self, name):
        return type(self.values[name]), functools.partial(self.values.__getitem__, str(name))

    def _test(self, expression):
        kind, value = self._expression(expression)
        assert kind is bool, expression
        return value

    def _expression(self, expression):
        match expression:
            case st.SimpleVariable(name="TRUE" | "FALSE" as text) | st.Boolean(value=text):
                return _constant(text == "TRUE")
            case st.Real(value=text):
                return _constant(np.float32(str(text)))
            case st.Integer(value=text):
                return _constant(int(text))
            case st.SimpleVariable(name=name):
                return self._variable(name)
            case st.MultiElementVariable(name=instance, elements=[st.FieldSelector(field=field)]):
                block = self.values[instance.name]
                assert block._sections[field.name] is st.OutputDeclarations, field
                return block._variable(field.name)
            case st.ParenthesizedExpression(expr=inner):
                return self._expression(inner)
            case st.UnaryOperation(op="NOT", expr=inner):
                holds = self._test(inner)
                return bool, lambda: not holds()
            case st.BinaryOperation(op=op, left=left, right=right):
                # With brackets around every other operator, no compiler's idea of precedence matters.
                assert {getattr(side, "op", op) for side in (left, right)} == {op}, expression
                (kind, first), (other, second) = self._expression(left), self._expression(right)
                function, kinds = _OPERATORS.get(op) or (_COMPARISONS[op], _NUMBERS)
                assert kind is other and kind in kinds, expression
                result = kind if op in _OPERATORS else bool
                return result, lambda: result(function(first(), second()))
            case st.FunctionCall(name=name, parameters=parameters):
                kinds, arguments = zip(*(self._expression(each.value) for each in parameters), strict=True)
                assert set(kinds) == {np.float32}, expression
                function = _FUNCTIONS[name.name]
                return np.float32, lambda: function(*[each() for each in arguments])
        raise NotImplementedError(expression)


def _constant(value):
    return type(value), lambda: value


def _in_turn(steps):
    def run():
        for step in steps:
            step()

    return run
