"""Which channel of the strain files is meant, and which detector it belongs to."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from tbank_dask.errors import InputError, suggestion
from tbank_dask.io.noise.detectors import SITES, named, site_of
from tbank_dask.io.strain.formats import NotStrainError, Piece, channels_in, strain_paths

LISTED = 8  # names or gaps in one message
STATE_RATE = 16  # Hz. Quality masks and state vectors are sampled at this or less
# In capitals only: "v1" in a file's name is a version.
SITE_IN_PATH = re.compile(rf"(?<![A-Za-z0-9])({'|'.join(s[0] for s in SITES)})(?![A-Za-z0-9])")


def pick_channel(
    pattern: str, detector: str | None, own_files: bool, wanted: str | None, max_mb: float
) -> tuple[str, list[Piece]]:
    """The name and the pieces of the one channel that is asked for."""
    seen: set[str] = set()
    found: dict[str, list[Piece]] = {}
    site = site_of(detector or "")
    for path in strain_paths(pattern):
        channels = channels_in(path, max_mb)
        seen.update(names := list(channels))
        if wanted:
            names = [name for name in names if name == wanted]
        if detector and not (wanted and own_files):
            ours = own_files or (site is not None and _site_in(Path(path)) == site)
            unlabelled = [name for name in names if ours and not site_of(name)]
            names = [names[at] for at in named(names, detector)] or unlabelled
        if len(names) > 1:
            strain = list(islice((name for name in names if _may_be_strain(channels[name])), 2))
            if len(strain) != 1:
                raise InputError(
                    f"{path} has several channels. Give --channel-name: {listed(names)}."
                )
            names = strain
        for name in names:
            found.setdefault(name, []).extend(channels[name]())
    choices = listed(sorted(seen))
    if len(found) > 1:
        raise _several(pattern, f"channels: {choices}", "--channel-name or --detector")
    if not any(found.values()):
        what = " of ".join(filter(None, [wanted, detector])) or "with data"
        what = what if wanted or not detector else f"of {what}"
        hint = suggestion(wanted, seen) if wanted and wanted not in seen else ""
        raise InputError(f"{pattern} has no channel {what}, among: {choices}.{hint}")
    name, pieces = found.popitem()
    sites = {_site_in(piece.path) for piece in pieces}
    if site_of(name):
        return name, pieces
    if len(labels := sorted(filter(None, sites))) > 1:
        if site not in labels:
            what = f"detectors, by its files' names, all as {name}: {listed(labels)}"
            raise _several(pattern, what, "--detector")
        pieces = [piece for piece in pieces if _site_in(piece.path) == site]
    return f"{site}:{name}" if site in labels else name, pieces


def listed(items: list[str]) -> str:
    more = f" and {len(items) - LISTED:,} more" if len(items) > LISTED else ""
    return (", ".join(items[:LISTED]) or "none") + more


def _site_in(path: Path) -> str | None:
    """The detector in a name such as H-H1_STRAIN-1126259446-32.hdf, or else in its folder's."""
    sites = set(SITE_IN_PATH.findall(path.name) or SITE_IN_PATH.findall(path.parent.name))
    return sites.pop() if len(sites) == 1 else None


def _may_be_strain(pieces: Callable[[], list[Piece]]) -> bool:
    try:
        return any(piece.rate > STATE_RATE for piece in pieces())
    except NotStrainError:
        return False


def _several(pattern: str, what: str, flags: str) -> InputError:
    return InputError(
        f"{pattern} has the strain of several {what}. Pick with {flags}; --detector H1,L1 takes "
        "the harmonic mean of two."
    )
