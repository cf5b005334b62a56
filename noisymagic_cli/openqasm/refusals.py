"""The parts of OpenQASM 3 that a circuit simulator has no meaning for."""

from __future__ import annotations

from openqasm3 import ast

from noisymagic_cli.openqasm.classical.values import ProgramError

TIMING = "timing is not simulated"
_PULSES = "pulses are not simulated"
_REASONS: dict[type, tuple[str, str]] = {
    ast.DurationType: ("'duration'", TIMING),
    ast.StretchType: ("'stretch'", TIMING),
    ast.DurationOf: ("'durationof'", TIMING),
    ast.DurationLiteral: ("A duration in an expression", TIMING),
    ast.DelayInstruction: ("'delay' by anything but a plain duration", TIMING),
    ast.Box: ("'box' of anything but a plain duration", TIMING),
    ast.QuantumGate: ("A gate with a duration", TIMING),
    ast.CalibrationStatement: ("'cal'", _PULSES),
    ast.CalibrationDefinition: ("'defcal'", _PULSES),
    ast.CalibrationGrammarDeclaration: ("'defcalgrammar'", _PULSES),
    ast.ExternDeclaration: ("'extern'", "nothing can be linked in. Write it as a `def`"),
    ast.ArrayType: ("A cast to an array", "assign it to a variable instead"),
}


def refuse(node: ast.QASMNode) -> ProgramError:
    if type(node) in _REASONS:
        name, reason = _REASONS[type(node)]
        return ProgramError(f"{name} is not supported: {reason}.")
    if type(node).__name__ == "QuantumCallExpression":
        return ProgramError(
            f"Only a 'defcal' is called in this form, and {_PULSES}. "
            "A subroutine takes its qubits inside the parentheses."
        )
    return ProgramError(f"{type(node).__name__} is not supported here.")
