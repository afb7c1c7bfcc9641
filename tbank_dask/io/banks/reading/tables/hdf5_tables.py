"""Where an HDF5 file keeps its table of binaries, and the values that hold for every row."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.frames import MASSES, SOURCE_MASSES
from tbank_dask.io.banks.reading.names import is_read, meaning
from tbank_dask.io.files.input_file import Source

# Where a file that also holds priors or injections has its own table: PESummary's and Bilby's
# posteriors, the collaborations' injections, and PyCBC's posteriors.
MAIN_TABLES = ("posterior_samples", "posterior", "cbc_waveform_params", "samples")
# The attributes in which PyCBC's injections and posteriors list the parameters that never vary.
STATIC_LISTS = ("static_args", "static_params")
# What PESummary keeps beside its `posterior_samples`.
BESIDE_SAMPLES = {"approximant": "approximant", "f_ref": "meta_data/meta_data/f_ref"}
MOST_NAMED = 5  # tables in one message


class Hdf5Table(NamedTuple):
    """`columns` and `static` values by title. `owner` is the group or dataset that has them."""

    columns: Mapping[str, Any]
    owner: Any
    static: dict[str, Any]


def hdf5_table(source: Source, file: Any) -> Hdf5Table:
    """The root, or else the one group or compound dataset with masses."""
    owner = file if _has_masses(file) else _only_table(source, file)
    if "pandas_type" in owner.attrs:
        columns = _pandas_columns(source, owner)
    elif "remapped_params" in file.attrs and hasattr(owner, "keys"):
        columns = {_title(title, file): owner[title] for title in owner}
    elif hasattr(owner, "keys"):
        columns = owner
    else:
        source.check_datasets([owner])
        records = owner[()]
        columns = {title: records[title] for title in records.dtype.names}
    static = _static(file) | _static(owner)
    if owner.name.endswith("/posterior_samples"):
        beside = {title: owner.parent.get(path) for title, path in BESIDE_SAMPLES.items()}
        static |= {t: np.ravel(v)[0] for t, v in beside.items() if getattr(v, "size", 0) == 1}
    varying = set(map(meaning, columns))
    return Hdf5Table(columns, owner, {t: v for t, v in static.items() if meaning(t) not in varying})


def _words(values: Any) -> list[str]:
    return list(np.ravel(values).astype(str).tolist())


def _static(item: Any) -> dict[str, Any]:
    """PyCBC writes "None" for a value that is not set, and a list for `mode_array`."""
    titles = [title for key in STATIC_LISTS for title in _words(item.attrs.get(key, []))]
    values = {title: item.attrs[title] for title in titles}
    return {
        title: " ".join(_words(value)) if meaning(title) == "mode_array" else value
        for title, value in values.items()
        if _words(value) != ["None"]
    }


def _has_masses(item: Any) -> bool:
    own = list(item) if hasattr(item, "keys") else getattr(item.dtype, "names", None) or ()
    titles = [*own, *_words(item.attrs.get("static_args", []))]
    is_frame = "pandas_type" in item.attrs
    return is_frame or any(meaning(title) in (*MASSES, *SOURCE_MASSES) for title in titles)


def _only_table(source: Source, file: Any) -> Any:
    paths: list[str] = []
    file.visititems(lambda path, item: paths.append(path) if _has_masses(item) else None)
    if "static_params" in file.attrs and "samples" in file:  # whose masses may be among those
        return file["samples"]
    named = ([path for path in paths if PurePosixPath(path).name == name] for name in MAIN_TABLES)
    paths = next(filter(None, named), paths)
    if len(paths) > 1:
        whole = paths[0].removesuffix("/posterior_samples")  # with what lies beside it
        raise InputError(
            f"{source.path} has masses in {len(paths):,} places, such as "
            f"{', '.join(paths[:MOST_NAMED])}. Copy one to a file of its own: "
            f"h5copy -i {source.path} -o one.hdf -s {whole} -d table -p"
        )
    return file[paths[0]] if paths else file


def _title(title: str, file: Any) -> str:
    """PyCBC's posteriors may give the title mass1 to an expression for a source-frame mass."""
    if title not in MASSES:
        return title
    remapped = _words(file.attrs["remapped_params"])
    expression = dict(zip(remapped[1::2], remapped[::2], strict=False)).get(title, "")
    divided = re.search(r"/\s*\([^/]*redshift", expression)
    in_source_frame = divided or ("src" in expression and "redshift" not in expression)
    return f"src{title}" if in_source_frame else title


def _pandas_columns(source: Source, frame: Any) -> dict[str, Any]:
    """Its fixed layout has a block for each type. It pickles text, which is never loaded."""
    remedy = "Save the frame with to_csv, or give the frame itself in Python."
    if _words(frame.attrs["pandas_type"]) != ["frame"]:
        raise InputError(f"{source.path} is in a layout of pandas' that is pickled. {remedy}")
    columns: dict[str, Any] = {}
    for key in (key for key in frame if key.endswith("_items")):
        block = frame[key.replace("_items", "_values")]
        source.check_datasets([frame[key], block])
        titles = _words(frame[key])
        if block.ndim == 2 and block.dtype.kind in "biuf":
            columns |= dict(zip(titles, block[()].T, strict=True))
        elif needed := list(filter(is_read, titles)):
            raise InputError(f"{source.path}: pandas has pickled {needed[0]}. {remedy}")
    return columns
