"""The error that the command reports in one line."""


class CommandError(Exception):
    """A fault that the user can mend. The message starts with its place, if it has one."""
