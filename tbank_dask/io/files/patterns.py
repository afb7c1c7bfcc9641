"""How files are named: by globs, and one for each detector as in `H1:a.txt L1:b.txt`.

In a glob, a folder that exists stands for itself, even with a name such as `O4[a]`.
"""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath

from tbank_dask.settings.values import DETECTOR_LABEL

Entry = tuple[str | None, str]  # a detector, if one is named, and its file or pattern


def per_detector(value: str, folder: Path = Path()) -> list[Entry]:
    """A file may itself be named like a channel, as `H1:STRAIN.txt`. If it exists, it is meant."""
    if not DETECTOR_LABEL.match(value) or matching_files(str(folder / value)):
        return [(None, value)]
    parts = re.split(rf"\s(?={DETECTOR_LABEL.pattern})", value)
    entries: list[Entry] = [(part[:2], part[3:].rstrip()) for part in parts]
    if len(entries) == 1 and not matching_files(str(folder / entries[0][1])):
        # The same, once a run file's folder has been put between the detector and the name.
        start, name = os.path.split(entries[0][1])
        if matching_files(whole := os.path.join(start, value[:3] + name)):
            return [(None, whole)]
    return entries


def spelt(entries: Iterable[Entry]) -> str:
    return " ".join(f"{detector}:{path}" if detector else path for detector, path in entries)


def matching_files(pattern: str) -> list[str]:
    """The file of that very name, or else the files that match it, in order of name."""
    folder, rest = _split(pattern)
    if os.path.exists(folder / rest):
        return [] if (folder / rest).is_dir() else [str(folder / rest)]
    found = (folder / name for name in glob.glob(str(rest), root_dir=folder))
    return sorted(str(path) for path in found if path.is_file())


def is_pattern(name: str) -> bool:
    folder, rest = _split(name)
    return glob.escape(str(rest)) != str(rest) and not os.path.exists(folder / rest)


def would_match(pattern: str, path: str) -> bool:
    """Whether `path`, once it is written, is among the pattern's files."""
    folder, rest = _split(pattern)
    target = Path(os.path.realpath(os.path.expanduser(path)))
    whole = os.path.join(glob.escape(os.path.realpath(folder)), rest)
    return str(target) == os.path.realpath(folder / rest) or target.match(whole)


def _split(pattern: str) -> tuple[Path, PurePath]:
    """The deepest folder at the pattern's start that exists, and what follows it."""
    path = Path(os.path.expanduser(pattern))
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path(path.anchor))
    return folder, path.relative_to(folder)
