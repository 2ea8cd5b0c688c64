"""The gateway's databases, from outside."""

import contextlib
import sqlite3

from harness.waiting import DEADLINE


def database(gateway, name):
    return contextlib.closing(sqlite3.connect(gateway.site.folder / "state" / name, timeout=DEADLINE))


@contextlib.contextmanager
def hanging_store(gateway):
    """Meanwhile a desired change waits, for up to 5 s by the gateway's clock."""
    with database(gateway, "twinbridge.db") as store:
        store.execute("BEGIN IMMEDIATE")
        yield
