"""Keeping a short loop as it is written."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic


@intrinsic
def rolled(_: Any) -> Any:
    """Stop LLVM from unrolling the loop around this call, which itself does nothing.

    For a few passes of varying number, an unrolled loop's extra branches cost more than it saves.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.none(), generate
