"""An update that is killed between any two commits is finished by the next, which raises the same alarm."""

import shutil

import pytest

from support.small_fleet import assert_same_tables
from windsift.store.embedded import EmbeddedStore

TABLES = ("registers", "failures", "turbines", "readings", "origins", "models", "health", "findings", "alerts")


@pytest.mark.slow
def test_every_kill_leaves_the_new_alert_new(sound, hot, farm, tmp_path_factory, monkeypatch):
    store, states, commit = farm.folder / "store", [], EmbeddedStore._transact

    def restore(state):
        shutil.rmtree(store)
        shutil.copytree(state, store)

    def copy_then_commit(self, table, *arguments, **keywords):
        states.append(shutil.copytree(store, tmp_path_factory.mktemp(f"before-{table.name}") / "store"))
        commit(self, table, *arguments, **keywords)

    restore(sound.folder / "store")
    with monkeypatch.context() as patch:
        patch.setattr(EmbeddedStore, "_transact", copy_then_commit)
        assert farm.command("update", "--fail-on", "new-alert") == 4
    assert len(states) > 12
    for state in states[1:]:
        restore(state)
        assert farm.command("update", "--fail-on", "new-alert") == 4, state
        assert_same_tables(farm.path, hot.path, TABLES)
