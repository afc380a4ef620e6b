"""Text files, in whatever encoding an editor gave them."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac-roman",
    "cp932",
    "gbk",
    "cp949",
)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def encoding_of(data: bytes, words: Sequence[str] = ()) -> tuple[bytes, str]:
    """The byte-order mark, perhaps empty, and the encoding; UTF-8 may have a few stray bytes.

    A code page can be told only by `words` that the text is known to hold.
    """
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    guesses = [_MARKS.get(mark, "utf-8")]
    for name, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if not mark and zeros.count(0) > 0.7 * len(zeros):
            guesses.insert(0, name)
    if found := next((guess for guess in guesses if _decodes(data, guess)), None):
        return mark, found
    head = data[: 1 << 20].decode(errors="ignore")
    if len(head.encode()) - len(head) >= max(len(data[: 1 << 20]) - len(head.encode()), 1):
        return mark, "utf-8"

    def matches(page: str) -> int:
        text = data[: 1 << 16].decode(page, "ignore").casefold()
        return sum(word.casefold() in text for word in words)

    # Every byte is a character in the last, so that cannot fail.
    pages = [*sorted(_CODE_PAGES, key=matches, reverse=True)[:1], "latin-1"]
    return mark, next(page for page in pages if _decodes(data, page))


def read_bytes(path: Path, largest: int) -> bytes:
    """Raises ValueError, naming the file, if it cannot be read or has over `largest` bytes."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            pieces = [b"" if size > largest else file.read(size)]
            # A pipe has no size.
            while size <= largest and (piece := file.read(1 << 20)):
                pieces.append(piece)
                size += len(piece)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if size > largest:
        limit = f"{largest >> 20} MiB" if largest >> 20 else f"{largest >> 10} KiB"
        raise ValueError(f"{path} is larger than the limit of {limit}")
    return b"".join(pieces)


def read_text(path: Path, largest: int) -> str:
    data = read_bytes(path, largest)
    mark, encoding = encoding_of(data)
    return data[len(mark) :].decode(encoding, "replace")
