"""Text from outside: files as editors save them, and names that may hold anything."""

import codecs


def decode_text(data: bytes) -> str:
    """A text file in whatever encoding an editor saved it."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    # Names and values are ASCII, so a legacy code page can only have touched the comments.
    return data.decode("utf-8-sig", errors="replace")


def printable(text: str) -> str:
    """Without control characters, which could command the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
