"""A cluster whose Dask is not ours. Near releases may work, so this only explains failures."""

import asyncio
from contextlib import suppress
from typing import Any

import distributed
from distributed import Client, Security
from distributed.core import rpc

ASK_SECONDS = 3.0


def mismatch_in(client: Client) -> str | None:
    """A sentence on the scheduler or a worker, if one differs. Ask early: a task can kill it."""
    found = {}
    with suppress(Exception):  # a cluster that does not answer is reported by the first stage
        scheduler = client.scheduler
        found["The scheduler"] = client.sync(scheduler.versions, callback_timeout=ASK_SECONDS)
        workers = client.sync(
            scheduler.broadcast,
            msg={"op": "versions"},
            on_error="ignore",
            callback_timeout=ASK_SECONDS,
        )
        found |= {f"The worker {address}": versions for address, versions in workers.items()}
    return next(filter(None, map(_mismatch, found, found.values())), None)


def mismatch_at(address: str, security: Security | None) -> str | None:
    """The same for a scheduler that no client could be made for."""

    async def ask() -> Any:
        arguments = (security or Security()).get_connection_args("client")
        async with rpc(address, connection_args=arguments, timeout=ASK_SECONDS) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), ASK_SECONDS)

    with suppress(Exception):
        return _mismatch(f"The scheduler at {address}", asyncio.run(ask()))
    return None


def _mismatch(who: str, versions: dict[str, Any]) -> str | None:
    theirs, ours = versions.get("packages", {}).get("distributed"), distributed.__version__
    if theirs in (None, ours):
        return None
    return (
        f"{who} has Dask {theirs}, and this run has {ours}. Install one release of dask and "
        "distributed here, on the scheduler and on every worker, and restart them."
    )
