"""Globs, in which a folder that exists stands for itself, even with a name such as `O4[a]`."""

import glob
import os
from pathlib import Path, PurePath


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
