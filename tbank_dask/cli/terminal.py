"""Text from a file, a store or a flag is shown on the terminal, and never obeyed by it."""

import re
import sys
from typing import Any, TextIO

CONTROLS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f"
    r"\udc80-\udc9f"  # the same codes as bytes of a file's name
    r"\u202a-\u202e\u2066-\u2069]"  # these reorder the text that follows
    r"|(?<!\A)\r"  # the progress bar starts each of its writes with one
)


class Escaping:
    """A stream that spells out control characters, as `\\x1b`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def escape_controls() -> None:
    """For all that the process prints: summaries, notes, errors, and its libraries' warnings."""
    for name in ("stdout", "stderr"):
        if stream := getattr(sys, name):  # there is none if the caller closed it
            setattr(sys, name, Escaping(stream))
