"""Bytes to text, whatever program saved them, within the limits on a file's size."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import IO

from sunstep.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_LINES = 6_000_000  # eleven years of minutes
GZIP = b"\x1f\x8b"
_CHUNK = 2**20

_MARKS = (  # UTF-32 comes first, since one of its marks begins with one of UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NOT_TEXT = {
    GZIP: "is compressed with gzip, where text is needed",
    b"BZh91AY": "is compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "is compressed with xz; unpack it first",
    b"PK\x03\x04": "is a zip archive or a workbook, where text is needed",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel workbook; save it as plain .xlsx or CSV",
    b"%PDF": "is a PDF, where text is needed",
}


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with \\n ending its lines."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as stream:
            if path.stat().st_size > MAX_BYTES:
                raise _too_large(f"{path}: it")
            data = _up_to_limit(stream, f"{path}: it")  # a pipe has no size
        if not data.startswith(GZIP):
            return data
        return _up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), f"{path}: unpacked, it")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: it is compressed with gzip, but damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None


def _up_to_limit(stream: IO[bytes] | gzip.GzipFile, subject: str) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if data.tell() + len(chunk) > MAX_BYTES:
            raise _too_large(subject)
        data.write(chunk)
    return data.getvalue()


def _too_large(subject: str) -> InputError:
    return InputError(f"{subject} is over the limit of {MAX_BYTES // 2**20} MiB; split it or drop columns")


def decode(data: bytes, source: str) -> str:
    return as_utf8(data, source).decode()


def as_utf8(data: bytes, source: str) -> bytes:
    """The text in UTF-8, with \\n ending its lines. It goes by chunks, since a long string is costly."""
    for start, problem in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{source}: it {problem}")
    encoding = _wide_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else "surrogateescape")
    clean, held, lines = io.BytesIO(), "", 0
    for offset in range(0, len(data), _CHUNK):
        last = offset + _CHUNK >= len(data)
        try:
            text = held + decoder.decode(data[offset : offset + _CHUNK], last)
        except UnicodeError:
            raise InputError(f"{source}: it starts as {encoding} text, but is damaged or cut short") from None
        if not offset and re.search(r"[\x01-\x08]", text[:4096]):
            raise InputError(f"{source}: it is not a text file")
        # A line end may be parted between two chunks. DOS tools end a file with Ctrl-Z.
        end = len(text.rstrip("\x1a\0")) if last else max(len(text.rstrip("\r")), len(text) - 2)
        chunk, held = _cleaned(text[:end]), text[end:]
        lines += chunk.count(b"\n") + (last and not chunk.endswith(b"\n"))
        if lines > MAX_LINES:
            raise InputError(f"{source}: it is over the limit of {MAX_LINES:,} lines; split it")
        clean.write(chunk)
    return clean.getvalue()


def _cleaned(text: str) -> bytes:
    # Fixed-width exports, and loggers that lose power, leave zeros. Joined files have marks in the middle.
    text = text.replace("\0", " ").replace("\ufeff", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return text.encode()
    except UnicodeEncodeError:  # byte by byte, since a UTF-8 file may have been edited in another code page
        return text.translate(_WINDOWS_1252).encode()


def is_legacy_text(data: bytes) -> bool:
    """Whether it is text in some code page, which `decode` can only guess to be Windows-1252."""
    if data.startswith(tuple(_NOT_TEXT)) or _wide_encoding(data):
        return False
    return data.decode(errors="ignore").encode() != data


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return encoding
    return None
