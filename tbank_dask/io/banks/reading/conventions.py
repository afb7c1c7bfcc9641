"""What a file packs into its columns of text, and what LAL's injections mean by `f_final`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.names import SPELLINGS, bare, model_and_order
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.numerics.arrays import Floats, unrepeated
from tbank_dask.physics.binaries.parameters import MODES

Columns = dict[str, Any]
# Hz. No reference frequency in use is higher, and an end below it cuts most of an inspiral away.
HIGHEST_REFERENCE = 100.0


def of_words(path: PathLike, title: str, cells: Any, function: Callable[[str], Any]) -> Any:
    """`function` of each cell of text. It is called once for each word, and may be one value."""
    cells = np.atleast_1d(cells)
    words = list(dict.fromkeys(unrepeated(cells).tolist()))
    texts = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in words]
    try:
        values = list(map(function, texts))
    except (AttributeError, TypeError):
        raise InputError(f"{path}: {title} must hold text.") from None
    except ValueError as error:
        raise InputError(f"{path}: {title} {error}") from None
    if len(set(values)) == 1:
        return np.asarray(values[0])
    code = {word: number for number, word in enumerate(words)}
    return np.array(values)[[code[word] for word in cells.tolist()]]


def unpacked(path: PathLike, title: str, name: str, cells: Any) -> Columns:
    """The columns, under our names, that a column of text stands for."""

    def each(function: Callable[[str], Any]) -> Any:
        return of_words(path, title, cells, function)

    if name == "approximant":
        try:
            order = each(lambda word: float(model_and_order(word)[1]))
        except InputError:
            raise InputError(f"{path}: {title} must hold names of models.") from None
        models = {name: each(lambda word: model_and_order(word)[0])}
        return models | ({"phase_order": order} if (order >= 0).any() else {})
    if name == "mode_array":
        return {"mode_bits": each(lambda word: _mode_bits(str(word)))}
    if name == "numrel_data":
        keys = np.unique(each(lambda word: " ".join(_pairs(word))))
        return {
            key: each(lambda word, key=key: _pairs(word).get(key, 0.0))  # type: ignore[misc]
            for key in dict.fromkeys(" ".join(keys).split())
        }
    return {name: each(lambda word: float(word not in ("", "None")))}


def _mode_bits(word: str) -> float:
    """PyCBC's "22 2-2 33", or pairs such as "[(2, 2), (3, 3)]"."""
    if word in ("", "None", "nan"):
        return 0.0
    pattern = r"(\d)[ ,]*([-+]?\d)(?:\.0*)?"
    modes = {(int(degree), int(m)) for degree, m in re.findall(pattern, word)}
    if not modes or not modes <= set(MODES) or re.sub(pattern, "", word).strip(" ,[]()'\n"):
        raise ValueError(f"is {word[:40]!r}; give harmonics up to l = 6, as in '22 2-2 33'.")
    return float(sum(1 << MODES.index(mode) for mode in modes))


def _pairs(word: str) -> dict[str, float]:
    """LAL's "lambda1=400,lambda2=900". Without a = it names a simulation, for NR_hdf5 alone."""
    found = {}
    for pair in word.split(",") if "=" in word else ():
        key, _, value = pair.partition("=")
        name = SPELLINGS.get(bare(key.partition(":")[0]))
        if name not in ("lambda1", "lambda2"):
            raise ValueError(f"gives {key.strip()[:40]!r}, and tbank takes only tides there.")
        try:
            found[name] = float(value)
        except ValueError:
            raise ValueError(f"gives {value[:40]!r} for {name}, which is no number.") from None
    return found


def final_as_reference(path: PathLike, columns: Columns) -> list[str]:
    """Moves each low `f_final` of `sim_inspiral` to `f_ref`, and returns a note if there is one."""
    final: Floats = columns.get("f_final", np.zeros(1))
    rows = (final > 0) & (final <= HIGHEST_REFERENCE) & (columns.get("f_ref", 0) == 0)
    if not rows.any():
        return []
    columns["f_ref"] = np.where(rows, final, columns.get("f_ref", 0))
    columns["f_final"] = np.where(rows, 0, final)
    return [
        f"{path} has an f_final of {HIGHEST_REFERENCE:g} Hz or less in {rows.sum():,} of its "
        "signals. That is taken for the reference frequency, as LAL takes it. pycbc_banksim takes "
        "it for an end, which would cut most of a signal away; for that, give it in a CSV file."
    ]
