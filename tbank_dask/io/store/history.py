"""What was decided about a store, and why.

Each decision is a Zarr group of its own, so writers never share a file. Its name holds the time
and the action, so a listing is enough to find the few that a reader wants.
"""

import re
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime
from typing import Any

from tbank_dask.io.store.backends import Files
from tbank_dask.io.store.claims import is_old
from tbank_dask.io.store.layout import NODE, attributes_of, group
from tbank_dask.records import Bank

FOLDER = "history"
ENTRY = re.compile(r"\d{8}T\d{12}Z-(?P<action>[a-z-]+)-[0-9a-f]+")
ROUTINE = ("kept", "failed")  # these change nothing, and a watcher adds one at every tick
SWEPT_ENTRIES = 100
ROUTINE_LIMIT = 10_000  # a hundred days at one every 15 minutes


@dataclass(frozen=True)
class Decision:
    """One entry of the history.

    `action` is `built`, `topped-up`, `kept`, `failed`, `exported`, `wrote-priors` or `restored`.
    `version` is current afterwards. `time` is ISO 8601 in UTC, and is set when it is recorded.
    """

    action: str
    reason: str
    version: int | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    time: str = ""


def figures_of(bank: Bank) -> dict[str, Any]:
    """The figures that a decision about a bank starts from."""
    kept = {"kept": bank.kept} if bank.kept else {}
    verdict = bank.verdict
    filters = {"filters": verdict.filters} if verdict.filter else {}
    return {"templates": len(bank), **filters, **kept, "worst": verdict.worst}


def append(files: Files, decision: Decision) -> str:
    """Record a decision, and return the key of its folder."""
    now = datetime.now(UTC)
    key = f"{FOLDER}/{now:%Y%m%dT%H%M%S%fZ}-{decision.action}-{uuid.uuid4().hex[:8]}"
    entry = {**asdict(decision), "time": now.isoformat(timespec="seconds")}
    try:
        files.replace(f"{key}/{NODE}", group(entry))
    except OSError:
        with suppress(OSError):  # Zarr warns of a folder that is no group
            files.remove(key)
        raise
    return key


def latest(files: Files, count: int, actions: Collection[str] | None) -> list[Decision]:
    """The last `count` decisions, oldest first. One that a killed writer left empty is skipped."""
    names, known = _names(files, actions), [item.name for item in fields(Decision)]
    found: list[Decision] = []
    while names and (wanted := count - len(found)) > 0:
        names, last = names[:-wanted], names[-wanted:]
        entries = map(attributes_of, files.read([f"{FOLDER}/{name}/{NODE}" for name in last]))
        whole = (entry for entry in entries if entry and entry.keys() >= set(known))
        found[:0] = [Decision(**{key: entry[key] for key in known}) for entry in whole]
    return found


def trim(files: Files) -> None:
    for name in _names(files, ROUTINE)[:-ROUTINE_LIMIT]:
        files.remove(f"{FOLDER}/{name}")


def sweep(files: Files) -> None:
    """Clear the latest entries that killed writers left empty, once none can still be at work."""
    names = _names(files, None)[-SWEPT_ENTRIES:]
    nodes = files.read([f"{FOLDER}/{name}/{NODE}" for name in names])
    for name, node in zip(names, nodes, strict=True):
        if node is None and is_old(files, f"{FOLDER}/{name}"):
            files.remove(f"{FOLDER}/{name}")


def _names(files: Files, actions: Collection[str] | None) -> list[str]:
    entries = filter(None, map(ENTRY.fullmatch, files.names(FOLDER)))
    return sorted(entry[0] for entry in entries if actions is None or entry["action"] in actions)
