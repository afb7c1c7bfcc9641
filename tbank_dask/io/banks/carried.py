"""What a bank file holds beside its templates' parameters, and its export carries on."""

from pathlib import Path

from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.labels import LABELS
from tbank_dask.io.banks.lazy import Columns
from tbank_dask.io.banks.reading.names import READ, bare, meaning
from tbank_dask.io.banks.writing.outgoing import Outgoing
from tbank_dask.numerics.arrays import Floats, Ints, unrepeated

DURATION, PHASE_ORDER = "template_duration", "phase_order"
COMPRESSED = "compressed_waveforms"  # pycbc_compress_bank's group, with a member for each hash
# Under whatever title a file has these, they are written under ours.
REWRITTEN = {*(each.name for each in READ), "approximant"}


def other_columns(out: Outgoing) -> Columns:
    """The file's columns that an export does not write for itself."""
    verbatim = out.bank.file.verbatim if isinstance(out.bank, FileBank) else {}
    own = set(map(bare, (*LABELS, DURATION, *[PHASE_ORDER] * (out.pn_order < 3.5))))
    return {t: v for t, v in verbatim.items() if meaning(t) not in REWRITTEN and bare(t) not in own}


def are_of_xml(columns: Columns) -> bool:
    return "alpha3" in columns and not columns.keys().isdisjoint(("event_id", "Gamma0"))


def own_durations(out: Outgoing) -> Floats | None:
    if (bank := _unchanged_file(out)) is None or (own := bank.file.verbatim.get(DURATION)) is None:
        return None
    return own.astype(float, copy=False) if own.dtype.kind in "iuf" and (own > 0).all() else None


def other_members(out: Outgoing) -> list[str]:
    """What an HDF5 file has that is no column, such as a group."""
    if not isinstance(out.bank, FileBank):
        return []
    return [title for title in out.bank.whole.ignored if title not in out.bank.whole.verbatim]


def compressed_source(out: Outgoing) -> str | None:
    """The file with compressed waveforms that are still those of these templates."""
    if COMPRESSED not in other_members(out) or (bank := _unchanged_file(out)) is None:
        return None
    import h5py

    return bank.path if Path(bank.path).is_file() and h5py.is_hdf5(bank.path) else None


def copy_compressed(source: str, target: Path, hashes: Ints) -> None:
    """PyCBC leaves some models uncompressed, so not every hash has a waveform."""
    import h5py

    with h5py.File(source) as old, target.open("r+b") as stream, h5py.File(stream, "r+") as new:
        waveforms, group = old.get(COMPRESSED, ()), new.create_group(COMPRESSED)
        for key in map(str, hashes.tolist()):
            if isinstance(waveforms, h5py.Group) and key in waveforms:
                waveforms.copy(key, group)


def _unchanged_file(out: Outgoing) -> FileBank | None:
    """Unless a template has been given another start or model."""
    if not isinstance(out.bank, FileBank):
        return None
    before, after = out.bank.templates, out.templates
    was, now = unrepeated(before.approximant), unrepeated(after.approximant)
    same = ((was == now) | (was == "")) & (before.f_lower == after.f_lower)
    return out.bank if same.all() else None
