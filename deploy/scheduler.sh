#!/bin/sh
# Start a scheduler that speaks only TLS. Further flags go to `dask scheduler`.
#
#     deploy/scheduler.sh head.example.org
set -eu
: "${DASK_CONFIG:?point it at the dask.yaml that certificates.sh made}"
host=${1:?usage: scheduler.sh THIS_HOST [FLAGS]}
shift

set -a
# shellcheck source=deploy/dask.env
. "$(dirname "$0")/dask.env"
# Dask's status pages have no login, so they stay on loopback.
exec dask scheduler --protocol tls --host "$host" --dashboard-address 127.0.0.1:0 \
    --preload "$(dirname "$0")/forget.py" "$@"
