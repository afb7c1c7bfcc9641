"""The store's format, versions and history."""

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
from stored_banks import assert_same_arrays, made_up_bank

from tbank_dask.cli.main import main
from tbank_dask.errors import InputError
from tbank_dask.io.store import history as store_history
from tbank_dask.io.store import layout as store_format
from tbank_dask.io.store.history import Decision
from tbank_dask.io.store.versions import Store, spans
from tbank_dask.settings import Settings

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1.zarr"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "bank.zarr"
    for seed in (1, 2, 3):
        Store(path).add(made_up_bank(seed, size=10 * seed))
    return path


@pytest.fixture
def path(original, tmp_path):
    """A store of three versions, with 10, 20 and 30 templates."""
    return shutil.copytree(original, tmp_path / "bank.zarr")


def edit(node, **attributes):
    content = json.loads(node.read_text())
    content["attributes"].update(attributes)
    node.write_text(json.dumps(content))


def tbank(capsys, *words):
    code = main([str(word) for word in words])
    return code, *capsys.readouterr()


@pytest.mark.parametrize(
    "form", ["{}/new/bank.zarr", "file://{}/bank.zarr", "local://{}/b.zarr", "memory://{}/b.zarr"]
)
def test_a_bank_comes_back_as_it_went_in(tmp_path, form):
    bank, location = made_up_bank(), form.format(tmp_path)
    Store(location).check_writable()
    assert not list(tmp_path.iterdir())
    added, read = Store(location).add(bank), Store(location).read()
    assert added.version == read.version == 1
    assert_same_arrays(bank, read)
    assert read.settings == bank.settings
    assert json.dumps(read.summary()) == json.dumps(added.summary())


def test_arrays_of_many_chunks_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(store_format, "CHUNK_ROWS", 1000)
    monkeypatch.setattr(store_format, "WRITE_BYTES", 50_000)
    bank, store = made_up_bank(size=2500), Store(tmp_path)
    store.add(bank)
    assert (tmp_path / "versions/1/templates/ellipse/c.2.0").exists()
    assert_same_arrays(bank, store.read())


def test_every_version_stays_readable(path):
    store = Store(path)
    assert (store.versions(), store.current(), len(store.read())) == ([1, 2, 3], 3, 30)
    assert_same_arrays(store.read(1), made_up_bank(1, size=10))
    with pytest.raises(InputError, match=r"no version 9\. It holds 1-3"):
        store.read(9)


def test_plain_zarr_and_xarray_open_it_without_a_warning(path):
    with warnings.catch_warnings(action="error"):
        root = zarr.open_group(path, mode="r")
        arrays = [node for _, node in root.members(max_depth=None) if isinstance(node, zarr.Array)]
        group = f"versions/{root.attrs['current']}"
        tree = xarray.open_datatree(path, group=group, engine="zarr", consolidated=False)
    assert all(array.attrs["units"] and all(array.metadata.dimension_names) for array in arrays)
    templates = tree["templates"]
    assert templates.ellipse.dims == ("template", "coefficient")
    assert templates.tau0.attrs["units"] == "s"
    expected = made_up_bank(3, size=30).templates
    for name in ("mass1", "tau0", "line"):
        np.testing.assert_array_equal(templates[name].values, getattr(expected, name), strict=True)


@pytest.mark.parametrize(
    "file", ["templates/mass1/c.0", "templates/ellipse/zarr.json", "holes/match/c.0", "zarr.json"]
)
@pytest.mark.parametrize("harm", ["delete", "empty", "flip"])
def test_damage_is_reported_by_name(path, file, harm):
    target = path / "versions/3" / file
    content = bytearray(target.read_bytes())
    content[len(content) // 2] ^= 1
    if harm == "delete":
        target.unlink()
    else:
        target.write_bytes(content if harm == "flip" else b"")
    with pytest.raises(InputError, match=f"Version 3 .* damaged: versions/3/{file} .* of 1-2 "):
        Store(path).read()


def test_edited_settings_count_as_damage_and_a_damaged_version_is_not_restored(path):
    edit(path / "versions/1/zarr.json", proper_volume=1.0)
    with pytest.raises(InputError, match="damaged"):
        Store(path).restore(1)
    assert Store(path).current() == 3


def test_a_store_of_format_1_opens_whole():
    """The fixture stands for users' stores. Never write it again: make the code read it."""
    store = Store(FORMAT_1)
    bank = store.read()
    exported = np.genfromtxt(FORMAT_1.with_suffix(".csv"), delimiter=",", names=True)
    for name in exported.dtype.names:
        np.testing.assert_array_equal(getattr(bank.templates, name), exported[name])
    plain = zarr.open_group(FORMAT_1 / "versions/1", mode="r")
    for path, node in plain.members(max_depth=None):
        if isinstance(node, zarr.Array):
            np.testing.assert_array_equal(attrgetter(path.replace("/", "."))(bank), node[...])
    assert bank.settings.to_dict().items() >= plain.attrs["settings"].items()
    assert bank.summary()["worst"] == store.last_good_check().figures["worst"]
    assert [entry.action for entry in store.history(9)] == ["built", "kept"]


def test_a_store_of_format_1_takes_a_new_version(tmp_path):
    store = Store(shutil.copytree(FORMAT_1, tmp_path / "bank.zarr"))
    assert store.add(made_up_bank()).version == 2
    assert_same_arrays(store.restore(1), Store(FORMAT_1).read())


def test_settings_of_another_release_still_open(tmp_path, monkeypatch):
    bank = made_up_bank()
    stored = {**bank.settings.to_dict(), "min_match": 0.5, "added_later": True}
    del stored["max_signals"]
    with monkeypatch.context() as patch:
        patch.setattr(Settings, "to_dict", lambda _: stored)
        Store(tmp_path).add(bank)
    settings = Store(tmp_path).read().settings
    assert (settings.min_match, settings.max_signals) == (0.5, bank.settings.max_signals)


@pytest.mark.parametrize(
    ("file", "location", "message"),
    [
        ("thesis/notes.txt", "thesis", "not a tbank-dask store"),
        ("other/zarr.json", "other", "not a tbank-dask store"),
        ("bank.zarr", "bank.zarr", "is a file"),
        ("notes", "notes/bank.zarr", "is a file, or lies under one"),
    ],
)
def test_other_peoples_files_are_left_alone(tmp_path, file, location, message):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_bytes(store_format.group())
    before, store = sorted(tmp_path.rglob("*")), Store(tmp_path / location)
    for attempt in (store.check_writable, lambda: store.add(made_up_bank())):
        with pytest.raises(InputError, match=message):
            attempt()
    assert sorted(tmp_path.rglob("*")) == before


def test_unusable_places_are_named(tmp_path, path):
    (tmp_path / "link").symlink_to(tmp_path / "unmounted" / "disk")
    with pytest.raises(InputError, match="Cannot write a store at"):
        Store(tmp_path / "link" / "bank.zarr").check_writable()
    with pytest.raises(InputError, match="no bank at"):
        Store(tmp_path / "absent.zarr").read()
    with pytest.raises(InputError, match="Cannot open nonsense://"):
        Store("nonsense://bank.zarr")
    (path / "zarr.json").write_text("{")
    with pytest.raises(InputError, match=r"zarr\.json is missing or damaged"):
        Store(path).read()


def test_pruning_spares_the_current_version_and_no_number_returns(path):
    store = Store(path)
    store.restore(1)
    assert store.prune(1) == [2]
    assert (store.versions(), len(store.read())) == ([1, 3], 10)
    assert store.add(made_up_bank()).version == 4
    assert store.prune(1) == [1, 3]
    assert sorted(item.name for item in (path / "versions").iterdir()) == ["4", "zarr.json"]


def test_history_forgets_only_old_routine_entries(path, monkeypatch):
    monkeypatch.setattr(store_history, "ROUTINE_LIMIT", 2)
    store = Store(path)
    for number in range(3):
        store.record(Decision("kept", f"check {number}", 3, {"worst": 0.97}))
    store.record(Decision("failed", "no file", 3))
    (path / "history" / "29990101T000000000000Z-kept-0").mkdir()  # a writer killed half way
    assert [entry.action for entry in store.history(99)] == [*["built"] * 3, "kept", "failed"]
    expected = Decision("kept", "check 2", 3, {"worst": 0.97})
    assert replace(store.last_good_check(), time="") == expected


def test_info_and_restore(path, capsys):
    code, out, _ = tbank(capsys, "restore", path, "--version", 2)
    assert (code, out) == (0, f"Version 2 of {path} is current: 20 templates.\n")
    assert tbank(capsys, "restore", path, "--version", 2)[0] == 0  # and is not recorded again
    data = json.loads(tbank(capsys, "info", path, "--json")[1])
    assert (data["version"], data["templates"], data["versions"]) == (2, 20, [1, 2, 3])
    assert [entry["action"] for entry in data["history"]] == [*["built"] * 3, "restored"]
    assert data["last_good_check"] == data["history"][2]["time"]

    out = tbank(capsys, "info", path, "--version", 1, "--history", 1)[1]
    assert "10 templates" in out and "That is version 1" in out and "the current one is 2" in out
    assert out.endswith("restored version 2 (20 templates): chosen in place of version 3\n")
    assert "built version" not in out
    for words in (["restore", path, "--version", 7], ["info", path, "--version", 0]):
        code, out, err = tbank(capsys, *words)
        assert (code, out) == (2, "") and "It holds 1-3" in err


def test_spans():
    assert (spans([1, 2, 3, 7, 9, 10]), spans([])) == ("1-3, 7, 9-10", "none")
