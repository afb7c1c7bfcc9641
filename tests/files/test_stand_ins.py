"""What is left under a file's name when it was never fetched is named, whatever flag gave it."""

import pytest

from tbank_dask.cli.main import main

BAND = "--f-low 20 --f-upper 100 --min-mass 5 --max-mass 8"
COMMANDS = [
    f"verify FILE --psd-model aLIGO {BAND}",
    f"verify bank.csv --signal-file FILE --psd-model aLIGO {BAND}",
    f"build --seed-bank FILE --psd-model aLIGO {BAND} -o b.zarr",
    *(f"build --{kind}-file FILE {BAND} -o b.zarr" for kind in ("psd", "asd", "strain")),
    "build FILE",
]
STAND_INS = {
    "git lfs pull": f"version https://git-lfs.github.com/spec/v1\noid sha256:{'ab' * 32}\nsize 9\n",
    "git annex get": "/annex/objects/SHA256E-s9--abab.hdf\n",
    "a web page": "\n<!DOCTYPE html>\n<html><body>Sign in</body></html>\n",
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("said", STAND_INS)
def test_a_stand_in_is_named(said, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name = "run.toml" if command == "build FILE" else "file.hdf"
    (tmp_path / name).write_text(STAND_INS[said])
    (tmp_path / "bank.csv").write_text("mass1,mass2\n7,6\n")
    assert main(command.replace("FILE", name).split()) == 2
    assert said in capsys.readouterr().err


def test_a_link_to_annexed_content_that_is_not_here(tmp_path, capsys):
    (tmp_path / "b.hdf").symlink_to(".git/annex/objects/Xx/SHA256E-s9--abab.hdf")
    assert main(["verify", str(tmp_path / "b.hdf"), "--psd-model", "aLIGO"]) == 2
    assert "git annex get" in capsys.readouterr().err
