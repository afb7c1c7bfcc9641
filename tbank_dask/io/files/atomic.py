"""Output files that appear whole or not at all."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tbank_dask.errors import InputError

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, suffixes: Iterable[str]) -> str:
    """Refuse a file that cannot be written, and return which of `suffixes` it ends in."""
    if "://" in str(path):
        raise InputError(f"{path} is a URL. Write to a local file, then copy it.")
    path, suffixes = Path(path), list(suffixes)
    suffix = next((suffix for suffix in suffixes if path.name.endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} exists and is not a file. Choose another name.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    return suffix


def check_folder(path: PathLike) -> None:
    """Refuse a folder that can be neither written to nor made."""
    if "://" in str(path):
        raise InputError(f"{path} is a URL. Write to a local folder, then copy it.")
    folder = Path(path).absolute()
    try:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {path}: {nearest} is not a folder. Choose another.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another.") from error


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path to write to, which replaces `path` if the block ends without an error."""
    target = Path(os.path.realpath(path))
    # Hidden, and with its own ending, so that no pipeline's glob picks up a partial file.
    scratch = target.with_name(f".tbank-{uuid.uuid4().hex}.part")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
