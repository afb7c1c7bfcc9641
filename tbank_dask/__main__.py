"""`python -m tbank_dask` is the `tbank` command."""

from tbank_dask.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
