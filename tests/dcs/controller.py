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
# Controllers differ in what these make of a NaN, so none may be given one.
_FUNCTIONS = {"MIN": min, "MAX": max, "LIMIT": lambda low, value, high: min(max(value, low), high)}


@functools.cache
def declared():
    units = (blark.parse_source_code(path.read_text("ascii")).transform().items for path in FILES)
    return {str(unit.name): unit for (unit,) in units}


class Block:
    """An instance of a function block or a program. Its variables are its items."""

    def __init__(self, name):
        self._unit, self._values, self._sections = declared()[name], {}, {}
        for section in self._unit.declarations:
            for item in section.items:
                for each in item.variables:
                    variable, kind = str(each.variable.name), str(item.init.spec.type)
                    assert variable not in self._values, variable
                    self._values[variable] = TYPES[kind]() if kind in TYPES else Block(kind)
                    self._sections[variable] = type(section)
                    if item.init.value is not None:
                        self._assign(variable, self._value(item.init.value))

    def __getitem__(self, name):
        return self._values[name]

    def __call__(self, **signals):
        """One scan, with these variables set from outside."""
        for name, value in signals.items():
            self._values[name] = type(self._values[name])(value)
        with np.errstate(divide="raise", over="raise"):
            self._run(self._unit.body)
        return self

    def _assign(self, name, value):
        assert type(value) is type(self._values[name]), name
        self._values[name] = value

    def _run(self, body):
        for statement in body.statements:
            match statement:
                case st.AssignmentStatement(variables=[st.SimpleVariable(name=name)], expression=expression):
                    assert self._sections[name] is not st.InputDeclarations, name
                    self._assign(name, self._value(expression))
                case st.IfStatement(else_ifs=others, else_clause=rest):
                    branch = next((e for e in (statement, *others) if self._holds(e.if_expression)), rest)
                    if branch is not None:
                        self._run(branch.statements)
                case st.FunctionCallStatement(name=instance, parameters=parameters):
                    self._call(self._values[instance.name], {p.name.name: p.value for p in parameters})
                case _:
                    raise NotImplementedError(statement)

    def _call(self, block, given):
        both_ways = [name for name, kind in block._sections.items() if kind is st.InputOutputDeclarations]
        for name, expression in given.items():
            assert name in both_ways or block._sections[name] is st.InputDeclarations, name
            block._assign(name, self._value(expression))
        block()
        for name in both_ways:
            self._assign(given[name].name, block[name])

    def _holds(self, expression):
        value = self._value(expression)
        assert type(value) is bool, expression
        return value

    def _value(self, expression):
        match expression:
            case st.SimpleVariable(name=name):
                return {"TRUE": True, "FALSE": False}[name] if name.isupper() else self._values[name]
            case st.MultiElementVariable(name=instance, elements=[st.FieldSelector(field=field)]):
                block = self._values[instance.name]
                assert block._sections[field.name] is st.OutputDeclarations, field
                return block[field.name]
            case st.Boolean(value=text):
                return text == "TRUE"
            case st.Real(value=text):
                return np.float32(str(text))
            case st.Integer(value=text):
                return int(text)
            case st.ParenthesizedExpression(expr=inner):
                return self._value(inner)
            case st.UnaryOperation(op="NOT", expr=inner):
                return not self._holds(inner)
            case st.BinaryOperation():
                return self._operation(expression)
            case st.FunctionCall(name=function, parameters=parameters):
                values = [self._value(each.value) for each in parameters]
                assert {*map(type, values)} == {np.float32}, expression
                if function.name == "ABS":
                    return abs(*values)
                assert not any(value != value for value in values), expression
                return _FUNCTIONS[function.name](*values)
        raise NotImplementedError(expression)

    def _operation(self, expression):
        for side in (expression.left, expression.right):  # so that no reader's idea of precedence matters
            assert getattr(side, "op", expression.op) == expression.op, expression
        left, right = self._value(expression.left), self._value(expression.right)
        assert type(left) is type(right), expression
        if expression.op in _COMPARISONS:
            return bool(_COMPARISONS[expression.op](left, right))
        function, kinds = _OPERATORS[expression.op]
        assert type(left) in kinds, expression
        return function(left, right)
