"""The text of a circuit file, however it was saved, with the origin of every line."""

from __future__ import annotations

import codecs
import re
import sys
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from noisymagic_cli.errors import CommandError

_MAX_INCLUDES = 200
_BUILT_IN_INCLUDES = ("qelib1.inc", "stdgates.inc")
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*(["'])([^"'\n]+)\1\s*;""")
# Byte-order marks, zero-width characters, the end-of-file mark of DOS, and terminal colours.
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\u2060\x1a]|\x1b\[[\d;]*m")
_OTHER_SPACE = re.compile(r"[^\S\n \t]")


@dataclass
class Source:
    """A Stim circuit, or OpenQASM with its includes pasted in and its comments blanked out."""

    name: str
    is_stim: bool = False
    text: str = ""
    # (line of `text`, file, line of that file) wherever another file takes over
    _origins: list[tuple[int, str, int]] = field(default_factory=list)

    def append(self, text: str, file: str, first_line: int) -> None:
        if self._origins:
            self.text += "\n"
        self._origins.append((self.text.count("\n") + 1, file, first_line))
        self.text += text

    def error(self, line: int | None, message: str) -> CommandError:
        """Return the error for a line of `text`, counted from 1, or for the whole program."""
        if line is None:
            return CommandError(f"{self.name}: {message}")
        start, file, first_line = next(o for o in reversed(self._origins) if o[0] <= max(1, line))
        return CommandError(f"{file}:{first_line + max(0, line - start)}: {message}")

    def error_at(self, offset: int, message: str) -> CommandError:
        return self.error(_line_at(self.text, offset), message)


def load_source(name: str) -> Source:
    """Read the file `name`, or standard input for "-"."""
    if name == "-":
        name, data, parents = "<stdin>", sys.stdin.buffer.read(), []
    else:
        data, parents = Path(name).read_bytes(), [Path(name).resolve()]
    text = _decode(data, name)
    source = Source(name, _is_stim(name, text))
    if source.is_stim:
        source.append(_OTHER_SPACE.sub(" ", text), name, 1)
    else:
        _Loader(source).paste(text, name, parents)
    return source


def _is_stim(name: str, text: str) -> bool:
    """Where the name does not tell, OpenQASM gives itself away by a semicolon or a comment."""
    suffix = Path(name).suffix.lower()
    if suffix in (".stim", ".qasm"):
        return suffix == ".stim"
    code = re.sub(r"#.*|\[.*?\]", "", text)
    return bool(text.strip()) and not re.search(r";|//|/\*|OPENQASM", code)


class _Loader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._includes = 0
        self._built_ins: set[str] = set()

    def paste(self, text: str, file: str, parents: list[Path]) -> None:
        text, done = _clean(text, file), 0
        for include in _INCLUDE.finditer(text):
            name = include[2]
            if name in _BUILT_IN_INCLUDES and name not in self._built_ins:
                self._built_ins.add(name)  # The parser takes the first; a second would clash.
                continue
            self._source.append(text[done : include.start()], file, _line_at(text, done))
            done = include.end()
            if name not in _BUILT_IN_INCLUDES:
                place = f"{file}:{_line_at(text, include.start())}"
                path = self._find(name, Path(file).parent, parents, place)
                included = _decode(path.read_bytes(), str(path))
                self.paste(included, str(path), [*parents, path.resolve()])
        self._source.append(text[done:], file, _line_at(text, done))

    def _find(self, name: str, folder: Path, parents: list[Path], place: str) -> Path:
        """Look beside the including file, then beside the program, then in the current folder."""
        self._includes += 1
        if self._includes > _MAX_INCLUDES:
            raise CommandError(f"{place}: A program may include at most {_MAX_INCLUDES} files.")
        for start in (folder, Path(self._source.name).parent, Path()):
            path = start / name.replace("\\", "/")
            if path.is_file():
                if path.resolve() in parents:
                    raise CommandError(f"{place}: '{name}' includes itself.")
                return path
        raise CommandError(f"{place}: '{name}' is neither beside this file nor in this folder.")


def _decode(data: bytes, file: str) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # UTF-16 without a mark, starting in ASCII
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Any other code page can only show in comments, and is refused elsewhere.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise CommandError(f"{file}: This holds a NUL byte, so it is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", _INVISIBLE.sub("", text))


def _clean(text: str, file: str) -> str:
    def blank_comment(found: re.Match[str]) -> str:
        if found[2] == "":
            line = _line_at(found.string, found.start())
            raise CommandError(f"{file}:{line}: This /* comment is never closed.")
        return found[1] or " " + "\n" * found[0].count("\n")

    text = _OTHER_SPACE.sub(" ", _STRING_OR_COMMENT.sub(blank_comment, text))
    if (unreadable := text.find("\ufffd")) >= 0:
        raise CommandError(
            f"{file}:{_line_at(text, unreadable)}: This line is neither UTF-8 nor UTF-16. "
            "Save the file as UTF-8."
        )
    return unicodedata.normalize("NFC", text)


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
