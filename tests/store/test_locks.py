import subprocess
import sys
import time
from dataclasses import replace

import pytest

from windsift.core.errors import StoreError
from windsift.store import locks
from windsift.store.locks import Holder, folder_lock, lease

HOLD = """
import sys
from windsift.store.locks import folder_lock
with folder_lock(sys.argv[1]):
    print(flush=True)
    input()
"""


def test_another_process_is_refused_by_name_and_a_dead_one_does_not_block(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", HOLD, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(StoreError, match=f"process {other.pid} on"), folder_lock(str(tmp_path)):
            pass
        other.kill()
    with folder_lock(str(tmp_path)):
        pass


@pytest.fixture
def slot(tmp_path):
    return locks._ObjectSlot(str(tmp_path / "_lock" / "lease.json"))


def test_a_lease_from_another_machine_holds_until_it_lapses(slot):
    elsewhere = Holder(host="elsewhere")
    slot.swap(None, elsewhere.as_text())
    with pytest.raises(StoreError, match="on elsewhere"), lease(slot, "store"):
        pass
    slot.swap(elsewhere.as_text(), replace(elsewhere, renewed=time.time() - locks.EXPIRE_S - 1).as_text())
    with lease(slot, "store"):
        assert Holder.from_text(slot.read()).host != "elsewhere"
    assert slot.read() is None


def test_a_lease_is_renewed_while_the_run_lives(slot, monkeypatch):
    monkeypatch.setattr(locks, "RENEW_S", 0.01)
    with lease(slot, "store"):
        time.sleep(0.3)
        holder = Holder.from_text(slot.read())
    assert holder.renewed > holder.since + 0.005


def test_a_container_with_the_same_host_name_is_not_taken_for_dead(slot):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    slot.swap(None, Holder(pid=ended.pid, space="another container").as_text())
    with pytest.raises(StoreError, match="another run holds the lock"), lease(slot, "store"):
        pass
    slot.swap(slot.read(), Holder(pid=ended.pid).as_text())
    with lease(slot, "store") as check:
        check()


def test_a_run_whose_lease_was_taken_is_told_so_and_leaves_the_new_one_alone(slot):
    other = Holder(host="elsewhere").as_text()
    with lease(slot, "store") as check:
        check()
        slot.swap(slot.read(), other)
        with pytest.raises(StoreError, match=r"lost the lock.*on elsewhere"):
            check()
    assert slot.read() == other


def test_a_lease_that_lapsed_in_a_pause_is_renewed_before_a_commit(slot):
    with lease(slot, "store") as check:
        slot.swap(slot.read(), replace(Holder.from_text(slot.read()), renewed=0).as_text())
        check()
        assert not Holder.from_text(slot.read()).is_dead()


def test_a_run_whose_lock_file_was_deleted_is_told_so(tmp_path):
    with folder_lock(str(tmp_path)) as check:
        check()
        (tmp_path / "_lock" / "lock").unlink()
        with folder_lock(str(tmp_path)), pytest.raises(StoreError, match="lost the lock"):
            check()
