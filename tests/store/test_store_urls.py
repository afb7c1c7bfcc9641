"""Stores at URLs whose back ends fall short in one way each."""

import uuid

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from stored_banks import made_up_bank

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.store import claims
from tbank_dask.io.store.backends import ONE_WRITER, SCRATCH
from tbank_dask.io.store.versions import Store

BANK = made_up_bank()


@pytest.fixture
def folder():
    name = f"memory://{uuid.uuid4().hex}"
    yield name
    for path in fsspec.filesystem("memory").find(name):
        MemoryFileSystem.store.pop(path)


def filled(location, versions=2):
    store = Store(location)
    for _ in range(versions):
        store.add(BANK)
    return store


@pytest.mark.parametrize("name", ["H[1].zarr", "H?.zarr", "*.zarr"])
def test_a_name_like_a_pattern_prunes_its_own_store_and_no_other(folder, name):
    other, store = filled(f"{folder}/H1.zarr"), filled(f"{folder}/{name}")
    store.check_writable()
    assert store.prune(1) == [1]
    assert sorted(store._files.names("versions")) == ["2", "zarr.json"]
    assert other.versions() == [1, 2] and len(other.read(1)) == len(BANK)


def test_deletes_that_do_nothing_are_named_and_no_writer_is_blamed(folder, monkeypatch):
    store = filled(folder)
    for name in ("rm", "rm_file", "rmdir"):
        monkeypatch.setattr(MemoryFileSystem, name, lambda *_, **__: None)
    with pytest.raises(InputError, match="must be allowed to delete"):
        store.check_writable()
    with pytest.raises(RunError, match="must be allowed to delete"):
        store.restore(1)


def test_a_place_without_conditional_writes_serves_one_writer_if_asked(folder, monkeypatch):
    pipe = MemoryFileSystem.pipe_file
    monkeypatch.setattr(MemoryFileSystem, "pipe_file", lambda *given, **_: pipe(*given))
    with pytest.raises(InputError, match=f"If-None-Match.*{ONE_WRITER}=1"):
        Store(folder).check_writable()
    monkeypatch.setenv(ONE_WRITER, "1")
    assert filled(folder).restore(1).version == 1


@pytest.mark.parametrize(
    "form", ["simplecache::{url}", "zip://bank.zarr::file://{path}/a.zip", "tar://", "nonsense://a"]
)
def test_a_url_that_cannot_hold_a_store_is_refused_before_any_work(folder, tmp_path, form):
    with pytest.raises(InputError, match=r"Cannot (open|write)"):
        Store(form.format(url=folder, path=tmp_path)).check_writable()


def test_what_a_killed_probe_left_is_cleared_once_old(folder, monkeypatch):
    store = filled(folder, 1)
    store._files.replace(f"{SCRATCH}0/probe", b"")
    store.add(BANK)
    assert f"{SCRATCH}0" in store._files.names("")
    monkeypatch.setattr(claims, "ABANDONED_SECONDS", -1)
    store.add(BANK)
    assert f"{SCRATCH}0" not in store._files.names("")
