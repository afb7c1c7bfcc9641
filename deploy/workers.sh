#!/bin/sh
# Start one worker process for each core. Further flags go to `dask worker`.
#
#     deploy/workers.sh tls://head.example.org:8786
set -eu
: "${DASK_CONFIG:?point it at the dask.yaml that certificates.sh made}"
scheduler=${1:?usage: workers.sh tls://HOST:PORT [FLAGS]}
shift

set -a
# shellcheck source=deploy/dask.env
. "$(dirname "$0")/dask.env"
# -1 is Dask's count of the cores. Unlike nproc, it heeds a CPU quota and not OMP_NUM_THREADS.
exec dask worker "$scheduler" --nworkers=-1 --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 "$@"
