"""Try each reader and writer of an installed tbank-dask, with nothing but what came with it.

Run in an empty folder, as `installed.py newest` with no extras or `installed.py lowest` with them.
"""

import gzip
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
from threadpoolctl import threadpool_info

import tbank_dask
from tbank_dask.errors import InputError
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import aligo

TESTS = Path(__file__).parents[1] / "tests"
RUN = {"min_mass": 8, "max_mass": 15, "f_low": 30, "f_upper": 400, "signals": 100}
RUN |= {"method": "fitted"}  # the paper's plane, which is quick
BAND = np.arange(40.0, 400.0)
LAL_XML = """<?xml version='1.0' encoding='utf-8'?>
<LIGO_LW><LIGO_LW Name="psd"><LIGO_LW Name="REAL8FrequencySeries">
  <Time Type="GPS" Name="epoch">0</Time>
  <Param Name="f0:param" Type="real_8" Unit="s^-1">0</Param>
  <Array Type="real_8" Name="psd:array" Unit="s">
    <Dim Name="Frequency" Unit="s^-1" Start="0" Scale="1">{length}</Dim>
    <Dim Name="Frequency,Real">2</Dim>
    <Stream Type="Local" Delimiter=" ">{rows}</Stream>
  </Array>
  <Param Name="instrument:param" Type="lstring">H1</Param>
</LIGO_LW></LIGO_LW></LIGO_LW>
"""

sys.path.append(str(TESTS / "support"))
import made_strain  # noqa: E402


def noise_error(**source: str) -> float:
    """How far the curve that is read lies from the one that was written, in the mean."""
    curve = load_noise(tbank_dask.Settings(**RUN, **source))
    return float(np.abs(np.interp(BAND, curve.frequency, curve.psd) / aligo(BAND) - 1).mean())


def check_noise_files() -> None:
    frequency = np.arange(0.0, 513.0)
    table = np.column_stack([frequency, aligo(np.maximum(frequency, 10))])
    np.savetxt("psd.txt", table)
    np.savetxt("psd.csv", table, delimiter=",", header="frequency,H1", comments="")
    Path("psd.txt.gz").write_bytes(gzip.compress(Path("psd.txt").read_bytes()))
    np.save("psd.npy", table)
    for name, attributes in ("pycbc", {"delta_f": 1.0}), ("gwpy", {"x0": 0.0, "dx": 1.0}):
        with h5py.File(f"psd.{name}.hdf", "w") as file:
            file.create_dataset("H1", data=table[:, 1]).attrs.update(attributes)
    rows = " ".join(f"{number:.17g}" for number in table.ravel())
    Path("psd.xml").write_text(LAL_XML.format(length=len(table), rows=rows))
    for path in Path().glob("psd.*"):
        assert noise_error(psd_file=str(path)) < 1e-6, path
    assert noise_error(psd_model="aLIGOZeroDetHighPower") < 0.3


def check_strain_files() -> None:
    samples = made_strain.strain(256)
    made_strain.write_gwosc("strain.hdf5", samples)
    made_strain.write_gwf("strain.gwf", {"H1:STRAIN": samples})
    for name in ("strain.hdf5", "strain.gwf"):
        assert noise_error(strain_file=name) < 0.3, name


def check_bank_files(bank: tbank_dask.Bank) -> None:
    for name in ("small.hdf", "small.xml", "small.xml.gz", "small.csv"):
        tbank_dask.export(bank, name)
        assert tbank_dask.verify(name, bank.settings).worst > 0.9699, name
    # LAL's waveforms, and so Numba.
    assert tbank_dask.verify(bank, approximant="TaylorF2").worst > 0.9


def check_old_stores() -> None:
    stores = sorted((TESTS / "data").glob("format*.zarr"))
    assert stores and all(len(tbank_dask.open_bank(store)) for store in stores)


def check_extras(bank: tbank_dask.Bank) -> None:
    import botocore.session

    tbank_dask.report(bank, "report.html")
    assert "<img" in (page := Path("report.html").read_text(encoding="utf-8")) or "<svg" in page
    put = botocore.session.Session().get_service_model("s3").operation_model("PutObject")
    assert "IfNoneMatch" in put.input_shape.members, "botocore would drop conditional writes"


def check_no_extras() -> None:
    """LAL brings Matplotlib with it, so only S3 is missing."""
    assert find_spec("s3fs") is None, "this install has an extra"
    try:
        tbank_dask.open_bank("s3://banks/bank.zarr")
    except InputError as error:
        assert ".[s3]" in str(error), error
    else:
        raise AssertionError("S3 works without its extra")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the notes on each bank
    seen = [pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    assert seen or sys.platform != "linux", "threadpoolctl does not see NumPy's BLAS"
    check_noise_files()
    check_strain_files()
    check_old_stores()
    small = tbank_dask.build(tbank_dask.Settings(**RUN, psd_file="psd.txt"))
    check_bank_files(small)
    if sys.argv[1] == "lowest":
        check_extras(small)
    else:
        check_no_extras()
    print("The readers and writers work.")
