"""Letting SIMD lanes go different ways: masks for conditions, and an entry for each lane."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from noisymagic.kernels.lanes import WIDTH


@intrinsic
def gather(_: Any, words: Any, indices: Any) -> Any:
    """Return words[indices], for a flat array of int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view, result = context.make_array(words)(context, builder, args[0]), args[1]
        for lane in map(ir.IntType(32), range(WIDTH)):
            index = builder.extract_element(args[1], lane)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, view.nitems)
            word = builder.load(builder.gep(view.data, [index]))
            result = builder.insert_element(result, word, lane)
        return result

    return indices(words, indices), generate


@intrinsic
def where_nonzero(_: Any, words: Any) -> Any:
    """Return all ones in each lane that is not zero, and zero in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.icmp_unsigned("!=", args[0], ir.Constant(args[0].type, None))
        return builder.sext(flags, args[0].type)

    return words(words), generate
