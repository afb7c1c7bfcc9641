"""The newest noise that a watcher's settings name: of a glob's matches, or of the strain."""

import os
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from tbank_dask.errors import InputError, flag
from tbank_dask.io.files.patterns import is_pattern, matching_files, per_detector, spelt
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import Settings

STRAIN_SECONDS = 2048.0  # the mean over all of a growing folder would stop following the detector


def newest_noise(settings: Settings) -> tuple[Settings, NoiseCurve]:
    """The settings with each glob of curves replaced by its newest match, and their curve."""
    if settings.strain_file and settings.strain_duration is None:
        settings = replace(settings, strain_duration=STRAIN_SECONDS)
    key = "psd_file" if settings.psd_file else "asd_file"
    if getattr(settings, key) is None:
        return settings, load_noise(settings)
    entries = [(whose, _newest(path, key)) for whose, path in per_detector(getattr(settings, key))]
    found: dict[str, Any] = {key: spelt(entries)}
    settings, stamps = replace(settings, **found), {path: _stamp(path) for _, path in entries}
    noise = load_noise(settings)
    for path, before in stamps.items():
        after = _stamp(path)
        if after.inode == before.inode and after != before:  # a file renamed into place is whole
            raise InputError(
                f"{path} changed while it was read. Write it elsewhere, then rename it."
            )
    return settings, noise


def _newest(pattern: str, key: str) -> str:
    if not is_pattern(pattern):
        return os.path.expanduser(pattern)
    if not (matches := matching_files(pattern)):
        raise InputError(f"No file matches {pattern}. Check the pattern of {flag(key)}.")
    return max(matches, key=lambda match: (_stamp(match).modified, match))


class _Stamp(NamedTuple):
    inode: int = 0
    modified: int = 0
    size: int = 0


def _stamp(path: str) -> _Stamp:
    with suppress(OSError):
        status = os.stat(path)
        return _Stamp(status.st_ino, status.st_mtime_ns, status.st_size)
    return _Stamp()
