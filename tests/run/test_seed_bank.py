"""`build --seed-bank` keeps every template with its labels, and adds only what is missing."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import real_processes as real
from quick_commands import answer, tbank

from tbank_dask import InputError, Settings, build, export, open_bank, report, verify
from tbank_dask.io.banks.joining import joined
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.records import KEPT, LINE
from tbank_dask.run.inputs.seed_bank import load_seed_bank

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "signals": 300}
PLANE = Settings(**BAND, min_mass=7, max_mass=15, method="fitted")
SHEET = Settings(**BAND, min_mass=30, max_mass=50, max_bh_spin_mag=0.5)


@pytest.fixture(scope="module")
def bank():
    return build(PLANE)


def write(path, **columns):
    with h5py.File(path, "w") as file:
        file.update(columns)
    return path


def read(path):
    with h5py.File(path) as file:
        return {name: file[name][:] for name in file}


def kept_rows(bank):
    rows = np.flatnonzero(bank.templates.stage == KEPT)
    return rows[bank.templates.template_id[rows].argsort()]


def random_seeds(count=60, low=6, high=17):
    """In float32 and in no order, with some beyond the region, as sbank might leave them."""
    rng = np.random.default_rng(1)
    masses = rng.uniform(low, high, (2, count)).astype("f4")
    return {"mass1": masses[0], "mass2": masses[1]}


def test_a_bank_that_covers_gains_nothing(bank):
    again = build(PLANE, seed_bank=bank)
    assert (again.kept, again.summary()["added"]) == (len(bank), 0)
    for name in ("mass1", "mass2", "template_id"):
        np.testing.assert_array_equal(getattr(again.templates, name), getattr(bank.templates, name))
    np.testing.assert_allclose(again.templates.ellipse, bank.templates.ellipse, rtol=1e-6)


def test_each_gap_takes_about_one_template(bank, tmp_path):
    left = np.arange(len(bank)) % 10 != 5
    masses = {name: getattr(bank.templates, name)[left] for name in ("mass1", "mass2")}
    seeds = write(tmp_path / "seeds.hdf", **masses)
    assert not verify(seeds, PLANE).passed
    mended = build(PLANE, seed_bank=seeds)
    assert verify(mended, seed=1).passed and len(mended) - mended.kept <= 1.3 * (~left).sum()
    np.testing.assert_array_equal(mended.templates.mass1[kept_rows(mended)], masses["mass1"])


def test_shallow_holes_everywhere_share_templates(bank):
    holes = verify(bank, min_match=0.972).holes.below(0.972)
    finer = build(replace(PLANE, min_match=0.972), seed_bank=bank)
    assert verify(finer, seed=1).passed and len(finer) - finer.kept < 0.6 * holes


def test_a_wider_region_gets_lines_and_a_narrower_keeps_all(bank, tmp_path):
    grown = build(PLANE, seed_bank=build(replace(PLANE, min_chirp_mass=8)))
    assert LINE in grown.templates.stage and len(grown) < 1.1 * len(bank)
    assert verify(grown, seed=1).passed
    narrower = build(replace(PLANE, min_mass=9, max_mass=10), seed_bank=bank)
    assert narrower.kept == len(narrower) == len(bank)
    assert f"({len(bank)} kept, 0 added)" in report(narrower, tmp_path / "r.html")[0].read_text()


def test_templates_keep_the_row_and_the_hash_that_pycbc_gave_them(tmp_path):
    from pycbc.waveform import TemplateBank

    first = build(PLANE, seed_bank=write(tmp_path / "seeds.hdf", **random_seeds()))
    assert verify(first, seed=1).passed
    (xml,) = export(first, tmp_path / "seeds.xml")
    for seeds, grown in (tmp_path / "seeds.hdf", first), (xml, build(PLANE, seed_bank=xml)):
        before = TemplateBank(str(seeds)).table
        after = TemplateBank(str(*export(grown, tmp_path / "grown.hdf"))).table
        np.testing.assert_array_equal(after.template_hash[: len(before)], before.template_hash)
        np.testing.assert_array_equal(
            after.mass1[: len(before)].astype("f4"), np.maximum(before.mass1, before.mass2)
        )
        assert len(set(after.template_hash)) == len(grown)


@pytest.mark.parametrize("suffix", [".hdf", ".csv", ".xml"])
def test_a_files_own_labels_survive_every_format_and_a_split(suffix, tmp_path):
    seeds = random_seeds()
    ids, hashes = 1000 - 3 * np.arange(60), 2**63 - 1 - np.arange(60)
    path = write(tmp_path / "seeds.hdf", **seeds, template_id=ids, template_hash=hashes)
    grown, found = build(PLANE, seed_bank=path), {}
    for part in export(grown, tmp_path / f"grown{suffix}", split=3):
        file = read_bank_file(part, 10, labelled=True)
        labels = file.labels.ids(len(file.mass1), ""), file.labels.hashes(len(file.mass1), "")
        found |= {n: rest for n, *rest in zip(*labels, file.mass1.astype("f4"), strict=True)}
    assert sorted(found) == [*ids[::-1], *range(1001, 1001 + len(grown) - 60)]
    assert [found[n][1] for n in ids] == np.maximum(*seeds.values()).tolist()
    assert suffix == ".xml" or [found[n][0] for n in ids] == hashes.tolist()


def test_a_new_template_on_top_of_a_kept_one_gets_another_hash(bank, tmp_path):
    kept = replace(load_seed_bank(PLANE, bank).kept, ellipse=bank.templates.ellipse)
    twice = replace(bank, templates=joined(kept, bank.templates))
    before, after = (read(*export(b, tmp_path / "b.hdf"))["template_hash"] for b in (bank, twice))
    assert len(set(after)) == 2 * len(bank) and (after[: len(bank)] == before).all()


@pytest.mark.parametrize("suffix", [".hdf", ".xml", ".xml.gz"])
def test_pycbc_loads_an_export_of_seeds_that_repeat(suffix, tmp_path):
    from pycbc.waveform import TemplateBank

    # The last differs from the first only beyond the precision of XML.
    seeds = write(tmp_path / "seeds.hdf", mass1=[9, 9, 10, 9, 9 + 1e-9], mass2=np.full(5, 8.0))
    assert "2 of the templates" in load_seed_bank(replace(PLANE, seed_bank=str(seeds))).notes[0]
    built = build(PLANE, seed_bank=seeds)
    table = TemplateBank(str(*export(built, tmp_path / f"b{suffix}"))).table
    assert len(set(table.template_hash)) == len(built)
    assert table.mass1[:5] == pytest.approx([9, 9, 10, 9, 9])
    if suffix == ".hdf":  # the first of each keeps the hash that it came with
        alone = write(tmp_path / "alone.hdf", mass1=[9.0, 10.0], mass2=[8.0, 8.0])
        assert (table.template_hash[[0, 2]] == TemplateBank(str(alone)).table.template_hash).all()
    else:
        assert np.flatnonzero(table.inclination).tolist() == [1, 3, 4]
        assert not read_bank_file(tmp_path / f"b{suffix}", 10).inclined


@pytest.mark.parametrize(
    ("column", "model"),
    [
        ({"f_lower": np.full(60, 20.0)}, None),
        ({"approximant": [b"SPAtmplt"] * 60}, None),
        ({"f_lower": np.full(60, 40.0)}, "TaylorF2"),
        ({"f_final": np.full(60, 100.0)}, "TaylorF2"),
        ({"lambda1": np.full(60, 10.0)}, "TaylorF2"),
        ({"spin1z": np.full(60, 0.1)}, "IMRPhenomD"),
        ({"approximant": [b"IMRPhenomD"] * 60}, "IMRPhenomD"),
    ],
)
def test_seeds_that_the_papers_waveforms_cannot_stand_for_bring_lals(column, model, tmp_path):
    path = write(tmp_path / "seeds.hdf", **random_seeds(), **column)
    settings, _, notes, _ = load_seed_bank(replace(PLANE, seed_bank=path))
    assert settings.model == model and bool(notes) == bool(model)


def test_spinning_seeds_keep_their_own_model_and_start(tmp_path):
    own = {"approximant": [b"IMRPhenomXAS"] * 8, "f_lower": np.full(8, 31.0)}
    seeds = {**random_seeds(8, 28, 52), "spin1z": np.linspace(-0.6, 0.6, 8), **own}
    with pytest.warns(UserWarning, match="they keep that model"):
        grown = build(SHEET, seed_bank=write(tmp_path / "s.hdf", **seeds), output=tmp_path / "b")
    stored = open_bank(tmp_path / "b")
    assert stored.kept == 8 < len(grown) and verify(stored, seed=1).worst > 0.969
    found = read(*export(stored, tmp_path / "b.hdf"))
    assert set(zip(found["approximant"][:8], found["f_lower"][:8], strict=True)) == {
        (b"IMRPhenomXAS", 31)
    }
    assert set(found["approximant"][8:]) == {b"IMRPhenomD"}
    np.testing.assert_array_equal((found["spin1z"] + found["spin2z"])[:8], seeds["spin1z"])


@pytest.mark.parametrize(
    ("columns", "changes", "message"),
    [
        ({"template_id": np.zeros(60, int)}, {}, "a different number"),
        ({"template_hash": np.full(60, 1e18)}, {}, "rounded"),
        ({"template_hash": np.arange(3)}, {}, "for each template"),
        ({"spin1x": np.full(60, 0.1)}, {}, "orbit's plane"),
        ({"approximant": [b"NoSuch"] * 60}, {}, "NoSuch"),
        ({}, {"method": "simple"}, "--method simple"),
        ({}, {"max_templates": 59}, "60 templates"),
    ],
)
def test_unusable_seeds_are_refused(columns, changes, message, tmp_path):
    path = write(tmp_path / "seeds.hdf", **random_seeds(), **columns)
    with pytest.raises(InputError, match=message):
        build(replace(PLANE, **changes), seed_bank=path)


def test_a_run_file_names_its_seeds_and_a_store_can_seed_itself(tmp_path):
    write(tmp_path / "seeds.hdf", **random_seeds())
    (tmp_path / "run.toml").write_text('seed_bank = "seeds.hdf"\noutput = "b.zarr"')
    words = "build", tmp_path / "run.toml", *real.flags(**PLANE.to_dict(), workers=1)
    first = answer(*words)
    assert first["kept"] == 60 and first["added"] == first["templates"] - 60 > 0
    code, out, _ = tbank(*words, "--seed-bank", tmp_path / "b.zarr")
    assert code == 0 and f"({first['templates']} kept, 0 added)" in out
    code, _, err = tbank(*words, "--seed-bank", tmp_path / "none.hdf")
    assert code == 2 and "none.hdf" in err
