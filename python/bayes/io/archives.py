"""SigMF archives: tar, perhaps compressed, or zip. They are read in place."""

from __future__ import annotations

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from . import sigmf
from .recording import Extents, Recording

SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    try:
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as zipped, zipped.open(name) as file:
                yield file
        else:
            with tarfile.open(path) as archive:
                found = archive.extractfile(next(each for each in archive if each.name == name))
                assert found
                yield found
    except _DAMAGE as error:
        raise OSError(f"{path} is damaged: {error}") from None


def _sizes(path: Path) -> dict[str, int]:
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as zipped:
            return {each.filename: each.file_size for each in zipped.infolist()}
    with tarfile.open(path) as archive:
        return {each.name: each.size for each in archive if each.isfile()}


def open_archive(path: Path) -> Recording:
    try:
        sizes = _sizes(path)
    except _DAMAGE:
        raise ValueError(f"{path} is not a whole SigMF archive") from None
    # macOS adds a hidden twin of each file.
    names = [name for name in sizes if name.endswith(sigmf.META) and Path(name).name[:2] != "._"]
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} recordings and not one: unpack it")
    if (data := names[0].removesuffix(sigmf.META) + sigmf.DATA) not in sizes:
        raise ValueError(f"{path} has no {data}")
    with _member(path, names[0]) as file:
        text = file.read(sigmf.LARGEST_META).decode("utf-8-sig", "replace")
    whole = Extents(path, ((0, sizes[data]),), opener=partial(_member, path, data))
    return sigmf.describe(path, text, lambda _dataset: whole)
