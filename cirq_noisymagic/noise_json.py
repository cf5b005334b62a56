"""A gate's own noise as JSON. Users keep these files, so every form written here stays readable."""

from __future__ import annotations

from typing import Any

import numpy as np

from noisymagic.noise import Dephasing, Depolarizing, Noise, NoisyState, ParticleLoss


def noise_to_json(noise: Noise | None) -> dict[str, Any] | None:
    match noise:
        case Dephasing(p):
            return {"kind": "Dephasing", "p": p}
        case Depolarizing(p):
            return {"kind": "Depolarizing", "p": p}
        case ParticleLoss(transmission):
            return {"kind": "ParticleLoss", "transmission": transmission}
        case NoisyState(rows):
            matrix = np.array(rows)
            real, imag = matrix.real.tolist(), matrix.imag.tolist()
            return {"kind": "NoisyState", "real": real, "imag": imag}
    return None


def noise_from_json(fields: dict[str, Any] | None) -> Noise | None:
    match fields:
        case None:
            return None
        case {"kind": "Dephasing", "p": p}:
            return Dephasing(p)
        case {"kind": "Depolarizing", "p": p}:
            return Depolarizing(p)
        case {"kind": "ParticleLoss", "transmission": transmission}:
            return ParticleLoss(transmission)
        case {"kind": "NoisyState", "real": real, "imag": imag}:
            return NoisyState(np.array(real) + 1j * np.array(imag))
    raise ValueError(
        f"A stored noise must be Dephasing, Depolarizing, ParticleLoss or NoisyState, got {fields}."
    )
