"""The one place where text inputs are decoded."""

import codecs
import io
import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fqemu.inputs.captures.pcap import is_capture
from fqemu.inputs.compression import Source
from fqemu.inputs.signatures import foreign_bytes, foreign_text, signature_of
from fqemu.model import limits
from fqemu.support.errors import FqemuError

ILLEGIBLE = "\N{REPLACEMENT CHARACTER}"
# A spreadsheet's error in a cell begins with # too, and must not hide its row.
_COMMENT = re.compile(r"(^|\s)#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_NOT_SPACE = re.compile(r"\S")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, limit: int = limits.TEXT_BYTES) -> bytes:
    with Source(path) as source:
        data = source.read(limit + 1)
    if len(data) > limit:
        raise FqemuError(f"{path}: holds more than {limit >> 20} MiB of text, which is the limit")
    if source.cut:
        raise FqemuError(f"{path}: the {source.compression} data is cut off; copy the file again")
    return data


def decode(data: bytes) -> str:
    """Text with plain newlines and spaces.

    Bytes of a legacy code page become ILLEGIBLE. That is harmless in a comment or a title, and
    `require_legible` refuses it in a name, where the code page would have to be guessed.
    """
    text = data.decode(_encoding(data), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    return normal(re.sub(r"\r+\n?", lambda end: "\n" * _line_ends(end[0]), text))


def _line_ends(run: str) -> int:
    return 1 if run.endswith("\n") else len(run)  # CR CR LF is one line end, written twice over


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def normal(text: str) -> str:
    """One spelling for each accented letter."""
    return unicodedata.normalize("NFC", text)


def read_text(path: Path, limit: int = limits.TEXT_BYTES) -> str:
    return text_of(read_bytes(path, limit), path)


def text_of(data: bytes, path: Path) -> str:
    if is_capture(data):
        raise FqemuError(
            f"{path}: is a capture; give it to --arrivals, or to a scenario's `capture`"
        )
    text = decode(data)
    if "\0" in text:
        raise FqemuError(f"{path}: {foreign_bytes(data)}")
    return text


def require_rows(text: str, path: Path) -> None:
    """Refuses text that should be a table, but has the signature of another format."""
    if known := signature_of(text):
        key = "`bandwidth`, or as a delay's `trace`" if known.kind == "flent" else f"`{known.kind}`"
        raise FqemuError(f"{path}: is in {known.format}'s format; give it as {key}")
    if what := foreign_text(text):
        raise FqemuError(f"{path}: {what}")


def require_small(text: str, path: Path) -> None:
    if len(text) > limits.TREE_BYTES:
        raise FqemuError(
            f"{path}: holds more than {limits.TREE_BYTES >> 20} MiB, which is its format's limit"
        )


def json_values(text: str, path: Path) -> list[Any]:
    """A file may hold one JSON value, or one on each line."""
    require_small(text, path)
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    decoder = json.JSONDecoder()
    values = []
    at = 0
    try:
        while start := _NOT_SPACE.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise FqemuError(f"{path}: is not sound JSON, or is cut off: {error}") from None
    return values


def require_legible(name: str, place: str) -> str:
    if ILLEGIBLE in name:
        raise FqemuError(
            f"{place}: '{name}' is in a legacy code page, which cannot be told from the others; "
            "save the file as UTF-8"
        )
    return name


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that says something, without its `#` comment, and its number."""
    for number, line in enumerate(io.StringIO(text), start=1):
        if "#" in line:
            line = _without_comment(line)
        if line.strip(' \t\n,;|"'):
            yield number, line.strip(" \n")


def _without_comment(line: str) -> str:
    for found in _COMMENT.finditer(line):
        if line.count('"', 0, found.start()) % 2 == 0:
            return line[: found.start()]
    return line
