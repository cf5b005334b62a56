"""Running a kernel's own source as Python, with the arithmetic of its compiled form.

Integers wrap at 64 bits, array entries are read as plain numbers and cut to size when stored, and
the intrinsics have twins. Every store is noted, so a call that is given up leaves no trace.
"""

from __future__ import annotations

import ast
import functools
import inspect
import threading
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from noisymagic.kernels.twins import INTRINSICS

_HALF, _MASK = 1 << 63, (1 << 64) - 1
_running = threading.local()


class Meter:
    """The loop passes that a call has left, and the entries that it has overwritten."""

    def __init__(self, passes: int) -> None:
        self.passes = passes
        self.overwritten: list[tuple[np.ndarray, Any, Any]] = []


class _OutOfPassesError(Exception):
    pass


def interpret(function: Callable[..., Any], arguments: tuple, meter: Meter) -> tuple[bool, Any]:
    """Return (True, the result), or (False, None) with the arguments as they were."""
    _running.meter = meter
    try:
        with np.errstate(all="ignore"):
            return True, _rewritten(function)(*map(_as_value, arguments))
    except Exception:  # Out of passes, or Python lacks something that Numba has, such as 1 / 0.
        for array, index, value in reversed(meter.overwritten):
            array[index] = value
        return False, None
    finally:
        del _running.meter


class _Entries:
    """An array whose entries behave as they do in a kernel."""

    __slots__ = ("array", "shape")

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.shape = array, array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self.shape[0]))

    def __getitem__(self, index: Any) -> Any:
        entry = self.array[index]
        if type(entry) is np.ndarray:
            return _Entries(entry)
        return entry if type(entry) is np.uint64 else entry.item()

    def __setitem__(self, index: Any, value: Any) -> None:
        array = self.array
        old = array[index]
        _running.meter.overwritten.append((array, index, old.copy() if old.ndim else old))
        try:
            array[index] = value.array if type(value) is _Entries else value
        except OverflowError:
            array[index] = np.uint64(value & _MASK).astype(array.dtype)


def _as_value(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return _Entries(argument)
    if isinstance(argument, tuple):
        return tuple.__new__(type(argument), map(_as_value, argument))
    is_number = isinstance(argument, np.generic) and type(argument) is not np.uint64
    return argument.item() if is_number else argument


def _wrap(value: Any) -> Any:
    if type(value) is int and not -_HALF <= value < _HALF:
        return ((value + _HALF) & _MASK) - _HALF
    return value


def _invert(value: Any) -> Any:
    return not value if type(value) is bool else ~value


def _count_pass() -> None:
    meter = _running.meter
    meter.passes -= 1
    if meter.passes < 0:
        raise _OutOfPassesError


_NUMPY = SimpleNamespace(
    int64=lambda value: _wrap(int(value)),
    uint64=lambda value: np.uint64(int(value) & _MASK),
    inf=np.inf,
    pi=np.pi,
)
_OVERFLOWING = (ast.Add, ast.Sub, ast.Mult, ast.LShift, ast.Pow, ast.USub)


def _call(function: Callable[..., Any], *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(f"_kernel{function.__name__}", ast.Load()), list(arguments), [])


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _call(_wrap, node) if isinstance(node.op, _OVERFLOWING) else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert):
            return _call(_invert, node.operand)
        return _call(_wrap, node) if isinstance(node.op, _OVERFLOWING) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """An entry is cut to size when it is stored. Lanes are values, so never change in place."""
        if not isinstance(node.target, ast.Name):
            return self.generic_visit(node)
        changed = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        return ast.Assign([node.target], self.visit(changed))

    def visit_For(self, node: ast.For | ast.While) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, ast.Expr(_call(_count_pass)))
        return node

    visit_While = visit_For


@functools.cache
def _rewritten(function: Any) -> Callable[..., Any]:
    module = ast.parse(inspect.getsource(function))
    definition = module.body[0]
    assert isinstance(definition, ast.FunctionDef)
    definition.decorator_list = []
    namespace = {f"_kernel{each.__name__}": each for each in (_wrap, _invert, _count_pass)}
    for name in function.__code__.co_names:
        if name in function.__globals__:
            namespace[name] = _as_global(function.__globals__[name])
    tree = ast.fix_missing_locations(_Rewriter().visit(module))

    exec(
        compile(tree, function.__code__.co_filename, "exec"), namespace
    )  # inherits lazy annotations
    return namespace[definition.name]


def _as_global(value: Any) -> Any:
    if isinstance(value, Dispatcher):
        return lambda *arguments: _rewritten(value.py_func)(*arguments)
    if isinstance(value, _Intrinsic):
        return INTRINSICS.get(value.__name__)
    return _NUMPY if value is np else _as_value(value)
