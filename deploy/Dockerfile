# From the top of the repository:  docker build -f deploy/Dockerfile -t tbank-dask .
FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml README.md deploy/forget.py ./
COPY tbank_dask tbank_dask
# hadolint ignore=DL3013
RUN pip install --no-cache-dir ".[s3,xml]" && useradd --create-home --uid 1000 tbank

USER 1000
WORKDIR /home/tbank
CMD ["tbank", "--help"]
