"""Turns text in whatever encoding it was saved in into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from windsift.ingest.readers.errors import SettingNeeded, Unreadable
from windsift.ingest.readers.limits import MAX_LINE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HIGH_RUN = re.compile(rb"([A-Za-z]?)([\x80-\xff]+)(?=([A-Za-z]?))")
_KANA = re.compile("[\u3041-\u30fe]{2}")
_FIRST_READ = 1 << 17


class Decoder:
    """Reads a stream as UTF-8 with `\\n` line ends, in pieces that end with a line.

    A file can be plain ASCII for a gigabyte before its first accent, so the encoding is settled as it is read.
    """

    def __init__(self, encoding: str | None) -> None:
        self._configured = encoding
        self._legacy: str | None = None
        self._wide: str | None = None

    @property
    def encoding(self) -> str:
        """The encoding of what was read so far."""
        return self._wide or self._configured or self._legacy or "utf-8"

    def pieces(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        """A small first piece, so that a look at the head is quick, then pieces of about `size` bytes."""
        rest = b""
        for chunk in self._chunks(stream, size):
            # A carriage return in the last place may be half of a line end.
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
            if len(rest) + (_first_line_length(chunk) if end else len(chunk)) > MAX_LINE_BYTES:
                raise Unreadable(f"it has a line of more than {MAX_LINE_BYTES:,} bytes, so it is not a table.")
            if end:
                yield self._clean(rest + memoryview(chunk)[:end])
                rest = b""
            rest += chunk[end:]
        if rest:
            yield self._clean(rest)

    def _chunks(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        chunk = stream.read(min(size, _FIRST_READ))
        self._wide = wide_encoding(chunk, self._configured)
        decoder = self._wide and codecs.getincrementaldecoder(self._wide)(errors="replace")
        while chunk:
            yield decoder.decode(chunk).encode() if decoder else chunk
            chunk = stream.read(size)

    def _clean(self, piece: bytes) -> bytes:
        if not piece.isascii():
            # Files that were joined carry their marks in the middle.
            piece = self._as_utf8(piece.removeprefix(codecs.BOM_UTF8)).replace(codecs.BOM_UTF8, b"")
        if b"\r" in piece:
            piece = piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        for padding in (b"\0", b"\x1a"):
            if padding in piece:
                piece = piece.replace(padding, b"")
        return piece

    def _as_utf8(self, piece: bytes) -> bytes:
        if self._wide:
            return piece
        if self._configured:
            try:
                return piece.decode(self._configured).encode()
            except UnicodeError as error:
                raise SettingNeeded(
                    f"it is not {self._configured} text.", setting="Change or remove `encoding`"
                ) from error
        if _is_utf8(piece):
            return piece
        lines = piece.splitlines(keepends=True)
        foreign = [line for line in lines if not _is_utf8(line)]
        self._legacy = self._legacy or legacy_encoding(b"".join(foreign[:2000]))
        # A short line of another encoding can be valid UTF-8 by chance, but many can't: those were appended.
        if 4 * len(foreign) >= 3 * sum(not line.isascii() for line in lines) and self._legacy != "cp1252":
            return piece.decode(self._legacy, "replace").encode()
        return b"".join(line if _is_utf8(line) else line.decode(self._legacy, "replace").encode() for line in lines)


def decoded(content: bytes, configured: str | None, declared: str | None) -> str:
    """A whole document's text. What it declares counts only if it is not UTF-8, since templates often lie."""
    encoding = wide_encoding(content, configured) or configured or ("utf-8-sig" if _is_utf8(content) else None)
    if encoding is None and declared and not declared.lower().startswith("utf"):
        with suppress(LookupError, UnicodeError):
            return content.decode(declared)
    return content.decode(encoding or legacy_encoding(content[: 1 << 22]), "replace")


def legacy_encoding(text: bytes) -> str:
    """The likeliest encoding of text that is not UTF-8.

    Western accents stand alone or in twos inside ASCII words. Other scripts come as whole words of high bytes.
    An export often has only a word or two of either, which is too little for charset-normalizer's statistics.
    """
    words, accents = b"", 0
    for before, run, after in _HIGH_RUN.findall(text):
        if len(run) > 3 or (len(run) == 2 and (run[0] == 0xA1 or not (before or after)) and run[1] > 0xA0):
            words += run
        else:
            accents += len(run)
    if 2 * len(words) <= accents:
        return "cp1252"
    if sum(byte < 0xA0 for byte in words) > len(words) / 4 and _KANA.search(text.decode("cp932", "replace")):
        return "cp932"
    # Small Cyrillic letters lie where GB18030 keeps its rare characters.
    if len(words) > 3 and sum(byte >= 0xE0 for byte in words) > 0.7 * len(words):
        return "cp1251"
    return "gb18030" if text.decode("gb18030", "replace").count("\ufffd") <= len(words) / 50 else "cp1252"


def wide_encoding(start: bytes, configured: str | None) -> str | None:
    """UTF-16 or UTF-32, if the file's first bytes or the configuration say so."""
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked or (configured and configured not in ("utf-16", "utf-32")):
        return marked or (configured if configured and configured.startswith(("utf-16", "utf-32")) else None)
    even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > len(start[:4096]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_line_length(chunk: bytes) -> int:
    return min(place for place in (chunk.find(b"\n"), chunk.find(b"\r", 0, MAX_LINE_BYTES), len(chunk)) if place >= 0)


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
