#!/bin/sh
# Start a scheduler that speaks only TLS. Further flags go to `dask scheduler`.
#
#     deploy/scheduler.sh head.example.org
set -eu
: "${DASK_CONFIG:?point it at the dask.yaml that certificates.sh made}"
host=${1:?usage: scheduler.sh THIS_HOST [FLAGS]}
shift

# Dask's debugging log holds the last thousand messages to each worker, payloads and all.
export DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH=0
# Dask's status pages have no login, so they stay on loopback.
exec dask scheduler --protocol tls --host "$host" --dashboard-address 127.0.0.1:0 "$@"
