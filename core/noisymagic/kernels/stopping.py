"""The flag that a long kernel polls, since it never sees Ctrl-C."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from noisymagic.kernels.jit import Array


def new_flag() -> Array:
    return np.zeros(1, np.uint8)


@intrinsic
def stopped(_: Any, flag: Any) -> Any:
    """Return whether flag[0] is set. The load is atomic, so no loop can keep an old value."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(flag)(context, builder, args[0]).data
        value = builder.load_atomic(data, "monotonic", 1)
        return builder.icmp_unsigned("!=", value, value.type(0))

    return types.boolean(flag), generate
