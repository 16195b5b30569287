import pytest

from support.receivers import mail_server, webhook
from windsift.notify import delivery


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "RETRIES", delivery.Retries(pauses_s=(0.01, 0.01)))


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def mailbox():
    with mail_server() as server:
        yield server
