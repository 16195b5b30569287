"""Who is answered, and whose changes are taken."""

import socket

import pytest
import yaml

from support.fleet import table
from support.report_fleet import TODAY, WARMING
from windsift.app.server import create_app
from windsift.cli import main

TOKEN = "a-token-of-some-length"
PAGES = ["/", "/visits.csv", "/turbines", "/turbine?turbine=T9", "/explore", "/explore.csv", "/report/alerts"]


def verdict(farm, **more):
    alerts = table(farm, "alerts")
    return {"alert": alerts[alerts["turbine"] == WARMING]["alert_id"].iloc[0], "verdict": "confirmed", **more}


@pytest.mark.parametrize("host", ["other.test", "other.test:8050", "localhost.other.test", "127.0.0.1.other.test", "["])
def test_another_host_name_is_told_nothing(client, host):
    for page in PAGES:
        response = client.get(page, environ_overrides={"HTTP_HOST": host})
        assert response.status_code in (400, 403)
        assert "T9" not in response.text


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:8050", "[::1]:8050"])
def test_this_machines_names_are_answered_on_any_port_as_through_a_tunnel(client, host):
    response = client.get("/explore", headers={"Host": host})
    assert response.status_code == 200
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


def test_only_the_apps_own_pages_can_give_a_verdict(farm):
    client = create_app(farm, as_of=TODAY).test_client()
    for headers in (
        {"Origin": "http://other.test"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": "http://localhost"},
        {"Host": "other.test", "Origin": "http://other.test", "Sec-Fetch-Site": "same-origin"},
    ):
        assert client.post("/verdict", data=verdict(farm), headers=headers).status_code == 403
    assert client.get("/verdict", query_string=verdict(farm)).status_code == 405
    assert table(farm, "acknowledgements").empty
    response = client.post("/verdict", data=verdict(farm, back="//other.test"), headers={"Origin": "http://localhost"})
    assert response.location.startswith("/?saved=")
    assert list(table(farm, "acknowledgements")["verdict"]) == ["confirmed"]


def test_with_a_token_nothing_is_shown_or_changed_without_it(farm):
    client = create_app(farm, TOKEN, TODAY).test_client()
    assert {client.get(page).status_code for page in PAGES} == {401}
    assert client.post("/verdict", data=verdict(farm)).status_code == 401
    assert client.get("/explore", headers={"Authorization": "Bearer wröng"}).status_code == 401
    assert client.get("/explore", headers={"Authorization": f"Bearer {TOKEN}", "Host": "ops.test"}).status_code == 200

    assert client.post("/sign-in", data={"token": "wrong"}).status_code == 401
    response = client.post("/sign-in", data={"token": TOKEN, "back": "/explore?turbine=T9"})
    assert response.location == "/explore?turbine=T9"
    assert "HttpOnly" in response.headers["Set-Cookie"]
    assert TOKEN not in response.headers["Set-Cookie"]
    assert client.get(response.location).status_code == 200
    assert client.post("/verdict", data=verdict(farm), headers={"Origin": "http://other.test"}).status_code == 403
    assert table(farm, "acknowledgements").empty


def test_serve_says_why_it_will_not_start(scored, tmp_path, monkeypatch, capsys):
    conf = tmp_path / "fleet.yml"
    conf.write_text(yaml.safe_dump(scored.model_dump(mode="json", exclude_unset=True)))

    def refusal(*words):
        assert main(["serve", str(conf), *words]) == 2
        return capsys.readouterr().err

    monkeypatch.delenv("WINDSIFT_TOKEN", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another --host or --port" in refusal("--port", str(taken.getsockname()[1]))
    monkeypatch.setattr("windsift.app.server.create_server", lambda *_, **__: pytest.fail("it must not listen"))
    assert "needs a token" in refusal("--host", "0.0.0.0")
    assert "holds no registers yet" in refusal("--set", "store=nowhere")
    monkeypatch.setenv("WINDSIFT_TOKEN", "short")
    assert "too short" in refusal()
