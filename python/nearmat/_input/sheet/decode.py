"""The first stage: from a source to its bytes, and from those to text."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from typing import Any

from ..._bridge.request import check_memory
from .found import need

LARGEST_FILE = 2**31  # bytes; a 10,000 × 10,000 matrix at full precision has 2·10⁹
LARGEST_UNPACKED = 2**28  # bytes; a 3000 × 3000 matrix at full precision has 1.8·10⁸
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def content_of(source: Any) -> bytes | str:
    """Return what a path or an open file holds, unpacked if it is gzip."""
    if isinstance(source, str) and "\n" in source:
        raise ValueError("the path has several lines: for pasted text, pass io.StringIO(text)")
    content: bytes | str = b""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if not os.path.isfile(path):
            raise FileNotFoundError(f"there is no file {os.fspath(path)!r}: correct the path")
        size = os.path.getsize(path)
        if size <= LARGEST_FILE:
            check_memory(size / 2)
            with open(path, "rb") as file:
                content = file.read()
    else:
        content = source.read(LARGEST_FILE + 1)
        size = len(content)
    if size > LARGEST_FILE:
        raise ValueError(
            "the file is over the limit of 2 GiB: load it yourself, and pass the array"
        )
    if isinstance(content, bytes) and content.startswith(b"\x1f\x8b"):
        return _unzipped(content)
    return content


def check_unpacked(size: float) -> None:
    if size > LARGEST_UNPACKED:
        raise ValueError(
            "the file unpacks to over the limit of 256 MiB: load it yourself, and pass the array"
        )


def _unzipped(content: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            size = 0
            while block := file.read(2**22):  # count first, so that too much is never held
                size += len(block)
                check_unpacked(size)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged ({error}): fetch or save it again") from None


def text_of(content: bytes | str, encoding: str | None, notes: list[str]) -> str:
    """Return the text, with one kind of line end."""
    if isinstance(content, bytes):
        content = _detected(content, notes) if encoding is None else _decoded(content, encoding)
    if not content.isascii():
        content = unicodedata.normalize("NFC", content.lstrip("\ufeff"))
    if "\0" in content:
        raise ValueError(
            "the file is not text, nor a format that is known: save it as CSV, or pass encoding="
        )
    return content.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"encoding is {encoding!r}, which fails ({error}): give another") from None


def _detected(content: bytes, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        detector = need("charset_normalizer", "charset-normalizer", "a file that is not Unicode")
    # A table has few letters to go by. Lone accents among Latin letters are Windows' Western page.
    words = re.findall(rb"[@-\xff]+", content[: 2**20])
    accented = b" ".join(word for word in words if not word.isascii())
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", accented):
        best = detector.from_bytes(accented).best()
        encoding = encoding if best is None else best.encoding
    notes.append(f"the text is not Unicode, and was read as {encoding}: encoding= names another")
    return content.decode(encoding, "replace")
