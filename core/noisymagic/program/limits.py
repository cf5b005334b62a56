"""Size limits. Past one of them a circuit is refused before it can exhaust the memory."""

from noisymagic.errors import TooCostlyError

MAX_QUBITS = 20_000
MAX_CLASSICAL_BITS = 10_000_000
MAX_OPERATIONS = 20_000_000  # after unrolling; a Clifford gate is up to three operations
MAX_NESTING = 100  # blocks and gate definitions inside one another
MAX_SHOTS = 10**10
MAX_LOOP_ITERATIONS = 1_000_000  # of all unbounded loops together, in one shot


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise TooCostlyError(f"The number of {what} is {count:,}; the limit is {limit:,}.")
