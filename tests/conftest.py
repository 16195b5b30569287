import gc
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.inline import InlineSession
from support.page_fixtures import chromium, large_report, planted, report, scored, visit  # noqa: F401
from windsift.core import secrets

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # a client with no credentials would ask the network for some


LONGEST = ("remote", "spark", "test_demo", "test_faults", "test_browser", "test_schedule", "test_owed", "test_pipeline")
"""The groups that start first, so that no core waits for one of them at the end."""


def pytest_collection_finish():
    """Every full collection would go through the objects of all the libraries that the tests import."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start the groups that have most tests


def group_of(item):
    """One process runs all of a group, so that a JVM is started once, and a file's fixtures are built once."""
    if item.get_closest_marker("platform") is None and "remote" in item.fixturenames:
        return "remote"
    return "spark" if "spark" in item.fixturenames else item.path.stem


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if group_of(item) in ("remote", "spark"):
            item.add_marker(pytest.mark.spark)
        item.add_marker(pytest.mark.xdist_group(group_of(item)))
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(group_of(item), len(places)))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """A job that is given no session would find one that still runs, so each ends with the last test that uses it."""
    for name in [name for name in SESSIONS if nextitem is None or name not in nextitem.fixturenames]:
        SESSIONS.pop(name)[1].close()


@pytest.fixture(autouse=True)
def own_state_folder(monkeypatch, tmp_path_factory):
    """Who was told of an outage is kept in the user's home folder, which tests leave alone."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(autouse=True)
def own_secrets(monkeypatch):
    """A process hides every secret that it has met, and a test's must not be hidden in the next."""
    monkeypatch.setattr(secrets, "_shown_for", dict(secrets._shown_for))


@pytest.fixture
def inline():
    return InlineSession()


@pytest.fixture
def no_jvm(monkeypatch):
    """Commands run their steps in this process."""
    session = InlineSession()
    monkeypatch.setattr("windsift.pipeline.get_session", lambda config: session)
    monkeypatch.setattr("windsift.pipeline.session_is_given", lambda: False)
    return session


SESSIONS = {}
"""By its fixture's name, each Spark session that runs, and the stack that ends it."""


def running(name, start):
    if name not in SESSIONS:
        with ExitStack() as stack:
            session = start(stack)
            stack.callback(session.stop)
            SESSIONS[name] = session, stack.pop_all()
    return SESSIONS[name][0]


@pytest.fixture
def spark():
    """One plain local session, with no Delta jars, started as the commands start theirs."""
    from windsift.config.loading import load_config
    from windsift.engine.session import get_session

    def start(stack):
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")]))
        farm = {"name": "any", "registers": {"files": "any"}}
        return get_session(load_config({"store": "any", "farms": [farm], "spark": {"master": "local[2]"}}))

    return running("spark", start)


@pytest.fixture
def remote(tmp_path_factory):
    """One session of a Spark Connect server that has Delta's jars."""
    from pyspark.sql import SparkSession

    from support.servers import connect_server

    def start(stack):
        url = stack.enter_context(connect_server(tmp_path_factory.mktemp("server"), delta=True))
        session = SparkSession.builder.remote(url).create()
        session.conf.set("spark.sql.session.timeZone", "Europe/Madrid")  # a user's own session may be in any zone
        return session

    return running("remote", start)


@pytest.fixture(scope="session")
def small_fleet(tmp_path_factory):
    """Three of the demo's simulated turbines, as exports, with the results of every job."""
    from support.small_fleet import SmallFleet

    return SmallFleet(tmp_path_factory.mktemp("small_fleet"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data is not here: it belongs in ../shared/data")
    return folder
