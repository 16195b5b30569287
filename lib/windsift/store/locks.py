"""One writer at a time. A lock never outlives its run for long."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

from filelock import FileLock, Timeout

from windsift.core.errors import StoreError
from windsift.core.locations import filesystem, is_uri
from windsift.store.base import explained

RENEW_S = 30.0
EXPIRE_S = 300.0
_MOUNTED_OBJECT_STORES = ("/dbfs/", "/Volumes/", "/Workspace/")  # these have no file locks


@dataclass(frozen=True)
class Holder:
    """The process that holds a lock."""

    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    since: float = field(default_factory=time.time)
    renewed: float = field(default_factory=time.time)

    def as_text(self) -> str:
        """As it is stored."""
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Holder | None":
        """None for what a dying run left half written."""
        try:
            stored = json.loads(text)
            return cls(**{name: stored[name] for name in ("host", "pid", "token", "since", "renewed")})
        except (ValueError, KeyError, TypeError):
            return None

    def is_dead(self) -> bool:
        """Whether it stopped renewing its lease, or ran on this machine and is gone."""
        if time.time() - self.renewed > EXPIRE_S:
            return True
        if self.host == socket.gethostname() and os.name == "posix":
            try:
                os.kill(self.pid, 0)
            except OSError as error:
                return isinstance(error, ProcessLookupError)
        return False


class Slot(Protocol):
    """A place for one text, where there are no file locks."""

    def read(self) -> str | None:
        """The text, if there is one."""

    def swap(self, old: str | None, new: str | None) -> bool:
        """Put `new` in the place of `old`. False if another writer came first."""


def folder_lock(location: str) -> AbstractContextManager[Any]:
    """The lock of a store in a folder or under a URI, whichever engine writes it."""
    if is_uri(location) or location.startswith(_MOUNTED_OBJECT_STORES):
        return lease(_ObjectSlot(f"{location}/_lock/lease.json"), location)
    return _file_lock(Path(location))


@contextmanager
def lease(slot: Slot, location: str) -> Iterator[None]:
    """Hold the slot, and keep renewing it."""
    with explained(location, "take the lock"):
        found = slot.read()
        holder = Holder.from_text(found) if found else None
        mine = Holder()
        if (holder and not holder.is_dead()) or not slot.swap(found, mine.as_text()):
            raise _in_use(location, holder, f"If that run died, its lock lapses within {EXPIRE_S / 60:g} minutes.")
    done = threading.Event()

    def renew() -> None:
        nonlocal mine
        while not done.wait(RENEW_S):
            renewed = replace(mine, renewed=time.time())
            with suppress(Exception):  # a passing outage: the next renewal comes long before the lease lapses
                if slot.swap(mine.as_text(), renewed.as_text()):
                    mine = renewed

    renewer = threading.Thread(target=renew, name="windsift-lease", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        with suppress(Exception):  # a lease that can't be given back lapses by itself
            slot.swap(mine.as_text(), None)


@contextmanager
def _file_lock(store: Path) -> Iterator[None]:
    """The operating system lets go of this lock when its process dies."""
    lock, note = FileLock(store / "_lock" / "lock"), store / "_lock" / "holder.json"
    with explained(str(store), "take the lock"):
        note.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            raise _in_use(str(store), Holder.from_text(note.read_text()) if note.exists() else None) from None
    try:
        with suppress(OSError):  # on a full disk, `tidy` must still get the lock
            note.write_text(Holder().as_text())
        yield
    finally:
        lock.release()


def _in_use(location: str, holder: Holder | None, more: str = "") -> StoreError:
    who = ""
    if holder:
        since = datetime.fromtimestamp(holder.since, UTC)
        who = f" (process {holder.pid} on {holder.host}, since {since:%Y-%m-%d %H:%M} UTC)"
    return StoreError(
        f"{location}: another run holds the lock on this store{who}. Run again when it ends. {more}".strip()
    )


class _ObjectSlot:
    """An object that is created only if absent, which S3, GCS and Azure all do atomically."""

    def __init__(self, uri: str) -> None:
        self._fs, self._path = filesystem(uri)
        self._is_object = is_uri(uri)

    def read(self) -> str | None:
        try:
            return str(self._fs.cat_file(self._path).decode())
        except FileNotFoundError:
            return None

    def swap(self, old: str | None, new: str | None) -> bool:
        if self.read() != old:
            return False
        if new is None:
            self._fs.rm_file(self._path)
            return True
        if not self._is_object:
            self._fs.makedirs(os.path.dirname(self._path), exist_ok=True)
        try:
            self._fs.pipe_file(self._path, new.encode(), mode="create" if old is None else "overwrite")
        except FileExistsError:
            return False
        if old is not None:
            time.sleep(1)  # two runs may replace a dead lease at once: the later write stands, and the other sees it
        return self.read() == new
