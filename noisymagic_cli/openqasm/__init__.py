"""OpenQASM 2 and 3, from text to the core's `Reading`."""
