"""Formats 2 and 3, and how stores of every format meet older and newer releases."""

import hashlib
import json
import shutil
import warnings
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from stored_banks import assert_same_arrays, made_up_bank, spinning_bank, with_kept_templates

from tbank_dask import OwnModel
from tbank_dask.errors import InputError
from tbank_dask.io.banks.writing.export import export_bank
from tbank_dask.io.store.versions import Store

DATA = Path(__file__).parents[1] / "data"


def attributes(folder):
    return json.loads((folder / "zarr.json").read_text())["attributes"]


@pytest.mark.parametrize(
    "bank",
    [spinning_bank(), with_kept_templates(spinning_bank()), with_kept_templates(made_up_bank())],
    ids=["spinning", "spinning with kept", "non-spinning with kept"],
)
def test_a_bank_of_format_2_comes_back_as_it_went_in(bank, tmp_path):
    Store(tmp_path).add(bank)
    read = Store(tmp_path).read()
    assert_same_arrays(bank, read)
    assert read.settings == bank.settings
    assert attributes(tmp_path)["format_version"] == 2
    with warnings.catch_warnings(action="error"):
        tree = xarray.open_datatree(tmp_path, group="versions/1", engine="zarr", consolidated=False)
    np.testing.assert_array_equal(tree["templates"].spin1z, bank.templates.spin1z)
    assert tree.attrs["approximant"] == bank.settings.model


def test_a_merger_model_without_spin_is_format_2(tmp_path):
    bank = made_up_bank()
    Store(tmp_path).add(replace(bank, settings=replace(bank.settings, approximant="IMRPhenomD")))
    assert attributes(tmp_path)["format_version"] == 2


def test_a_store_states_the_newest_format_that_it_holds(tmp_path):
    path = shutil.copytree(DATA / "format1.zarr", tmp_path / "bank.zarr")
    store, stated = Store(path), []
    for step in (
        lambda: store.add(made_up_bank()),
        lambda: store.add(spinning_bank()),
        lambda: store.restore(1),
        lambda: store.add(made_up_bank()),
        lambda: (store.prune(1), store.add(made_up_bank())),
    ):
        step()
        stated.append(attributes(path)["format_version"])
    assert stated == [1, 2, 2, 2, 1]


def test_the_first_release_s_checksum_holds_for_format_1_only(tmp_path):
    """So it refuses a spinning version even while the root still says format 1."""

    def holds(bank):
        found = attributes(tmp_path / f"versions/{Store(tmp_path).add(bank).version}")
        checksum = found.pop("checksum")
        text = json.dumps(found, sort_keys=True, separators=(",", ":"))
        return checksum == hashlib.sha256(text.encode()).hexdigest()

    assert holds(made_up_bank()) and not holds(spinning_bank())


@pytest.mark.parametrize("node", ["zarr.json", "versions/1/zarr.json"])
def test_a_newer_format_is_refused_by_name(node, tmp_path):
    store = Store(tmp_path)
    store.add(spinning_bank())
    text = (tmp_path / node).read_text()
    (tmp_path / node).write_text(text.replace('"format_version": 2', '"format_version": 99'))
    writes = [store.check_writable, lambda: store.add(made_up_bank())]
    for attempt in [store.read, *(writes if node == "zarr.json" else [])]:
        with pytest.raises(InputError, match=r"store format 99.*Upgrade"):
            attempt()


def test_lost_spins_are_damage_and_not_zeros(tmp_path):
    Store(tmp_path).add(spinning_bank())
    shutil.rmtree(tmp_path / "versions/1/templates/spin1z")
    with pytest.raises(InputError, match=r"damaged: versions/1/templates/spin1z/\S+ is missing"):
        Store(tmp_path).read()


def read_whole(store, version):
    """The bank, which has every array and setting that plain Zarr finds; and the attributes."""
    bank = Store(store).read(version)
    plain = zarr.open_group(store / f"versions/{version}", mode="r")
    for path, node in plain.members(max_depth=None):
        if isinstance(node, zarr.Array) and not path.endswith("/approximant"):
            if path.startswith("seeds/") and bank.seeds is None:
                assert node.size == 0
            else:
                np.testing.assert_array_equal(attrgetter(path.replace("/", "."))(bank), node[...])
    assert bank.settings.to_record().items() >= plain.attrs["settings"].items()
    return bank, plain.attrs


def test_a_store_of_format_2_opens_whole():
    """The fixture stands for users' stores. Never write it again: make the code read it."""
    bank, stated = read_whole(DATA / "format2.zarr", 1)
    listed = np.genfromtxt(DATA / "format2.csv", delimiter=",", names=True, dtype=None)
    for name in listed.dtype.names:
        np.testing.assert_array_equal(getattr(bank.templates, name), listed[name])
    assert bank.settings.model == stated["approximant"] == "IMRPhenomXAS"


def test_a_precessing_store_of_format_4_opens_whole(tmp_path):
    """As for format 2. The list is its first export, so the hashes must never change."""
    bank, stated = read_whole(DATA / "format4.zarr", 3)
    (path,) = export_bank(bank, tmp_path / "bank.csv")
    first, now = (
        np.genfromtxt(each, delimiter=",", names=True, dtype=None)
        for each in (DATA / "format4.csv", path)
    )
    for name in ("mass1", "spin1x", "spin2y", "num_comps", "reverse_flag", "template_hash"):
        np.testing.assert_array_equal(now[name], first[name])
    figures = bank.summary()
    assert stated["format_version"] == 4 and figures["signal_physics"]["spins"] == "precessing"
    assert (figures["filter"], figures["filters"], figures["passed"]) == ("harmonics", 12, True)


def test_a_store_of_format_3_opens_whole():
    """As for format 2. The list has 0 where a version lacks a column."""
    listed, banks = np.genfromtxt(DATA / "format3.csv", delimiter=",", names=True), []
    for version in (1, 2):
        bank, stated = read_whole(DATA / "format3.zarr", version)
        rows = listed[listed["version"] == version]
        held = [name for name in listed.dtype.names[1:] if rows[name].any()]
        for name in held:
            np.testing.assert_array_equal(bank.templates.column(name), rows[name])
        assert stated["format_version"] == 3 and set(bank.templates.further) <= set(held)
        banks.append(bank)
    ruled, own = banks
    assert ruled.settings.model == "TaylorF2Ecc" and ruled.settings.cut.equal_spins
    assert ruled.settings.constraint == "chi_eff>-0.05"
    figures = ruled.summary()
    zones = [(zone["zone"], zone["min_match"]) for zone in figures["zones"]]
    assert zones == [("mtotal>20", 0.98), ("else", 0.95)]
    assert figures["passed"] and figures["unequal_spins"]["signals"] == 20
    assert own.settings.own_model == OwnModel("Dragged", None, {"drag": (-0.3, 0.5)})
    assert list(own.summary()["coverage"]["worst_further"]) == ["drag"]
