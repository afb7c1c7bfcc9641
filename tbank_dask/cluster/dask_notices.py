"""A task's notices, carried from its worker to the client as Dask events."""

from contextlib import suppress
from queue import SimpleQueue

from distributed import Client, get_worker

TOPIC = "tbank-notices"


def to_client(line: str) -> None:
    with suppress(ValueError):  # there is no worker here
        get_worker().log_event(TOPIC, line)


def listen(client: Client, heard: SimpleQueue[str]) -> None:
    with suppress(Exception):  # a lost scheduler is reported where it is met
        client.subscribe_topic(TOPIC, lambda event: heard.put(str(event[1])))  # type: ignore[no-untyped-call]


def stop_listening(client: Client) -> None:
    with suppress(Exception):
        client.unsubscribe_topic(TOPIC)  # type: ignore[no-untyped-call]
