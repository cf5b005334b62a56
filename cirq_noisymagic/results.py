"""Results that say more than Cirq's own can."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np


class PostselectedResult(cirq.ResultDict):
    """The kept shots of `run_postselected`. `repetitions` is their number.

    Attributes:
        attempted: How many shots were run, kept or not.
        error_bound: The largest total variation distance of a kept shot from its true distribution.
    """

    def __init__(
        self,
        *,
        params: cirq.ParamResolver | None = None,
        records: Mapping[str, np.ndarray],
        attempted: int,
        error_bound: float,
    ) -> None:
        super().__init__(params=params, records=records)
        self.attempted = attempted
        self.error_bound = error_bound

    def __repr__(self) -> str:
        fields = super().__repr__().removeprefix("cirq.ResultDict(").removesuffix(")")
        return (
            f"cirq_noisymagic.PostselectedResult({fields}, attempted={self.attempted}, "
            f"error_bound={self.error_bound})"
        )

    @classmethod
    def _json_namespace_(cls) -> str:
        return "noisymagic"

    def _json_dict_(self) -> dict[str, Any]:
        own = {"attempted": self.attempted, "error_bound": self.error_bound}
        return super()._json_dict_() | own

    @classmethod
    def _from_json_dict_(cls, params: Any, **fields: Any) -> PostselectedResult:
        return cls(
            params=params,
            records=cirq.ResultDict._from_json_dict_(params, records=fields["records"]).records,
            attempted=fields["attempted"],
            error_bound=fields["error_bound"],
        )


class ExpectationValue(float):
    """A float that is within `error_bound` of the true value. That is 0 if it is exact."""

    error_bound: float

    def __new__(cls, value: float, error_bound: float = 0.0) -> ExpectationValue:
        self = super().__new__(cls, value)
        self.error_bound = float(error_bound)
        return self
