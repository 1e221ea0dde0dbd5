"""Decoding a file's bytes as text."""

import re
import sys

import chardet

from fusedfolio._errors import DataWarning, InputError, format_message, warn

_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_NON_ASCII_LETTERS = re.compile(r"[^\W\x00-\x7f²³¹¼½¾][^\W\d]{0,20}")


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, without its byte-order mark. Messages call the file `name`.

    Without `encoding`, the text may be UTF-8, UTF-16 or Windows-1252. Any other code page passes
    for Windows-1252, so letters outside ASCII that rest on a guess get a `DataWarning`.
    """
    try:
        text = data.decode(encoding or detect_encoding(data, name))
    except (UnicodeError, LookupError):
        text = None
    if text is None or "\0" in text:
        template = "{} is not {} text. Save it as UTF-8, or set {encoding}."
        raise InputError(format_message(template, name, encoding or "plain"))
    return text.removeprefix("\ufeff")


def detect_encoding(data: bytes, name: str) -> str:
    """Return the likeliest encoding of all the bytes, or raise `UnicodeError` if there is none."""
    data = data.rstrip(b"\x1a")  # DOS's end-of-file mark, with which a short file seems binary
    # With any smaller `max_bytes`, chardet's compiled code copies the data twice.
    found = chardet.detect(data, max_bytes=sys.maxsize, include_encodings=_ENCODINGS)["encoding"]
    if found is None:
        raise UnicodeError
    if found == "Windows-1252" and (letters := _NON_ASCII_LETTERS.search(data.decode(found))):
        template = (
            "{} was read as cp1252, which gives letters such as {!r}. If those are wrong, save it "
            "as UTF-8, or set {encoding}."
        )
        warn(format_message(template, name, letters[0]), DataWarning)
    return found
