"""Decoding a file's bytes as text."""

import math
import re

import charset_normalizer

from fusedfolio._errors import DataWarning, InputError, format_message, warn

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NON_ASCII_LETTERS = re.compile(r"[^\W\x00-\x7f²³¹¼½¾][^\W\d]{0,20}")


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, without its byte-order mark. Messages call the file `name`.

    Without `encoding`, the text may be UTF-8, UTF-16 or Windows-1252. Any other code page passes
    for Windows-1252, so letters outside ASCII that rest on a guess get a `DataWarning`.
    """
    try:
        text = data.decode(encoding) if encoding else _detect_and_decode(data, name)
    except (UnicodeError, LookupError):
        text = None
    if text is None or "\0" in text:
        template = "{} is not {} text. Save it as UTF-8, or set {encoding}."
        raise InputError(format_message(template, name, encoding or "plain"))
    return text.removeprefix("\ufeff")


def _detect_and_decode(data: bytes, name: str) -> str | None:
    """Return the text in the likeliest encoding, or None if the bytes are valid in none."""
    # The library scores prose, and takes rows of signs and separators for noise. So no score
    # rules an encoding out, and only the first title or two are scored: the length that misread
    # fewest tables. All bytes must still be valid in the encoding.
    match = charset_normalizer.from_bytes(
        data,
        cp_isolation=_ENCODINGS,
        threshold=math.inf,
        steps=1,
        chunk_size=14,
        preemptive_behaviour=False,
    ).best()
    if match is None:
        return None
    text = str(match)
    is_guess = match.encoding != "utf_8" and not match.bom
    letters = _NON_ASCII_LETTERS.search(text) if is_guess else None
    if letters:
        template = (
            "{} was read as {}, which gives letters such as {!r}. If those are wrong, save it as "
            "UTF-8, or set {encoding}."
        )
        warn(format_message(template, name, match.encoding, letters[0]), DataWarning)
    return text
