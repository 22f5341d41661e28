"""Text from outside: files as editors save them, and names that may hold anything."""

import json
from collections.abc import Sequence


def decode_text(data: bytes) -> str:
    """Any Unicode. Names and values are ASCII, so a legacy code page can only have touched the comments."""
    return data.decode(json.detect_encoding(data), errors="replace")


def printable(text: str) -> str:
    """Without control characters, which could command the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def listed(names: Sequence[str], most: int = 12) -> str:
    """For a message: the first few, or "none"."""
    return ", ".join([*names[:most], "..."] if names[most:] else names) or "none"
