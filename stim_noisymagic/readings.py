"""A parsed file as the core's `Reading`, with its reference shot and its post-selection."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Literal

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.reading import Reading
from stim_noisymagic.dialects import GATES
from stim_noisymagic.instructions import Block, is_bit
from stim_noisymagic.printing import to_stim
from stim_noisymagic.translate import Translation, translate

Postselect = Literal["all"] | Iterable[int] | None


def measurement_reading(block: Block, options: Options) -> Reading:
    """Its columns are the measurements."""
    return Reading(translate(block, options.noise, detectors=False).program)


def detector_reading(
    block: Block, options: Options, postselect: Postselect = "all", raw: bool = False
) -> Reading:
    """Its columns are the plain parities of the detectors, and then of the observables.

    The selection holds their values in the reference shot, or zeros if `raw`.
    """
    return placed_reading(block, options, postselect, raw)[0]


def placed_reading(
    block: Block, options: Options, postselect: Postselect, raw: bool
) -> tuple[Reading, Translation]:
    """Like `detector_reading`, with the translation that says where each row came from."""
    chosen = chosen_detectors(block, postselect)
    translation = translate(block, options.noise, detectors=True)
    reference = np.zeros(block.detectors + block.observables, np.uint8)
    if not raw:
        reference = reference_bits(block, translation.program, options, detectors=True)
    return selecting(block, translation.program, chosen, reference), translation


def selecting(block: Block, program: Program, chosen: Sequence[int], reference: Array) -> Reading:
    values, columns = reference.tolist(), len(reference)
    required = {column: values[column] for column in chosen}
    expected = {column: values[column] for column in range(block.detectors, columns)}
    return Reading(program).selecting(Selection(required, expected))


def reference_bits(block: Block, program: Program, options: Options, detectors: bool) -> Array:
    """Return the noiseless shot of `translate(block, ..., detectors)`, as one uint8 a column."""
    if is_plain_stim(block) and not (detectors and _has_pauli_targets(block)):
        circuit = to_stim(block)  # Stim needs no kernel compiled, and folds loops.
        if detectors:
            signs = circuit.reference_detector_and_observable_signs()
            return np.concatenate(signs).astype(np.uint8)
        return circuit.reference_sample().astype(np.uint8)
    from noisymagic.qubits.dense.reference import reference_shot  # only where it is needed

    packed = reference_shot(program, options.max_seconds, memory_limit(options.max_memory_mb))
    return np.unpackbits(packed, count=len(program.classical.outputs), bitorder="little")


def require_observable(block: Block) -> None:
    if not block.observables:
        raise ValueError(
            "The circuit has no observable, so no shot can be an error. "
            "Add one with OBSERVABLE_INCLUDE."
        )


def is_plain_stim(block: Block) -> bool:
    return not any(each.name in GATES for each in block.instructions())


def chosen_detectors(block: Block, postselect: Postselect) -> Sequence[int]:
    """Return the detectors that `postselect` names, in order."""
    accepted = 'postselect must be "all", None or a list of detector indices'
    if postselect is None:
        return ()
    if isinstance(postselect, str):
        if postselect != "all":
            raise ValueError(f"{accepted}, got {postselect!r}.")
        return range(block.detectors)
    if not isinstance(postselect, Iterable):
        raise TypeError(f"{accepted}, got {postselect!r}.")
    chosen: set[int] = set()
    for index in postselect:
        if isinstance(index, bool) or not isinstance(index, Integral):
            raise TypeError(f"{accepted}, but it holds {index!r}. For a mask, use np.flatnonzero.")
        if not 0 <= int(index) < block.detectors:
            raise ValueError(
                f"postselect names detector {index}, which is out of range: the circuit has "
                f"{block.detectors:,} detector(s), numbered from 0."
            )
        chosen.add(int(index))
    return sorted(chosen)


def _has_pauli_targets(block: Block) -> bool:
    includes = (each for each in block.instructions() if each.name == "OBSERVABLE_INCLUDE")
    return not all(is_bit(target) for each in includes for target in each.targets)
