#!/bin/sh
# From a folder of strain to a bank file for the search. The run file gives the region and the band.
#
#     deploy/from-strain.sh run.toml /data/strain /srv/bank --detector H1,L1
#
# This estimates the noise from the newest strain, and leaves bank.zarr and bank.hdf in the last
# folder. Run it again, from cron or a timer, as strain arrives: it builds anew only if the bank no
# longer covers the region. Further flags, such as --channel-name, go to `tbank watch`.
set -eu
if [ $# -lt 3 ]; then
    echo "usage: from-strain.sh RUN.toml STRAIN_FOLDER BANK_FOLDER [FLAGS]" >&2
    exit 2
fi
run=$1 strain=$2 banks=$3
shift 3

mkdir -p "$banks"
exec tbank watch "$run" --once --strain-file "$strain" \
    --output "$banks/bank.zarr" --export "$banks/bank.hdf" "$@"
