# A scheduler, workers and a watcher on one host. The folder in TBANK_DATA holds watch.toml and
# the noise curves, and must be writable by user 1000.
#
#     TBANK_DATA=/srv/tbank docker compose -f deploy/compose.yaml up --build
#
# The containers speak plain TCP. Their network is internal and publishes no port, but the host's
# own users can still reach it.
x-tbank: &tbank
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true
  restart: unless-stopped
  networks: [cluster]
  env_file: dask.env

services:
  scheduler:
    <<: *tbank
    command: dask scheduler --no-dashboard --preload /source/forget.py
  worker:
    <<: *tbank
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard
    depends_on: [scheduler]
    deploy: { replicas: 4 }
  watcher:
    <<: *tbank
    command: tbank watch /data/watch.toml --scheduler tcp://scheduler:8786
    depends_on: [worker]
    stop_grace_period: 15s
    volumes: ["${TBANK_DATA:?name the folder that holds watch.toml}:/data"]

networks:
  cluster: { internal: true }
