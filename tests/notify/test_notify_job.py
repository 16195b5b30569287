"""Who is told what, and when, over a farm with an open alert, a cleared one and a silent turbine."""

import logging
from contextlib import nullcontext
from datetime import date, timedelta
from pathlib import Path

import pytest
import yaml

import windsift
from support.fleet import table
from support.receivers import SECRET
from support.report_fleet import OIL, REPAIRED, SILENT, TODAY, WARMING, changed
from windsift.cli import main
from windsift.engine.opening import open_store
from windsift.monitoring.tables import FINDINGS
from windsift.monitoring.visits.acknowledging import acknowledge
from windsift.notify import job
from windsift.report.blocks import anchor
from windsift.store.tables import TURBINES

OPEN = {("new_alert", WARMING), ("silent_turbine", SILENT)}


@pytest.fixture
def farm(scored, tmp_path):
    return changed(scored, tmp_path)


def notify(farm, *channels, as_of=TODAY):
    return windsift.run(changed(farm, notify=list(channels)), jobs="notify", as_of=as_of)


def told(hook):
    """What was accepted since the last call."""
    bodies, hook.accepted = hook.accepted, []
    found = {(body["kind"], body["turbine"]) for body in bodies}
    assert len(found) == len(bodies)
    return found


def alert_id(farm):
    return table(farm, "alerts").query("cleared.isna()").set_index("turbine")["alert_id"][WARMING]


def make_urgent(farm):
    """As if the open alert's last day had been a surge."""
    store = open_store(farm)
    rows = store.read(FINDINGS).to_pylist()
    last = max(row["day"] for row in rows)
    urgent = [row | {"urgency": "now"} if (row["status"], row["day"]) == ("alert", last) else row for row in rows]
    store.replace(FINDINGS, "north", urgent)


def test_a_first_run_sends_what_is_open_with_its_evidence_and_a_second_nothing(farm, hook):
    assert REPAIRED in set(table(farm, "alerts")["turbine"])
    result = notify(farm, {"webhook": hook.url})
    (alert,) = (body for body in hook.accepted if body["turbine"] == WARMING)
    assert alert["alert_id"] == alert_id(farm)
    assert OIL in alert["summary"]
    assert any(line.startswith("Seen by: drift") for line in alert["evidence"])
    assert told(hook) == OPEN
    assert result.summary == ["notify: 2 notices sent to notify[0] (json)"]
    assert notify(farm, {"webhook": hook.url}).summary == ["notify: nothing new to send"]
    assert not told(hook)


def test_an_escalation_is_sent_once_and_is_the_first_that_a_channel_for_the_urgent_hears(farm, hook, mailbox):
    channels = {"webhook": hook.url}, {"email": "duty@example.com", "smtp": mailbox.settings, "urgency": "now"}
    notify(farm, *channels)
    assert (told(hook), mailbox.messages) == (OPEN, [])
    make_urgent(farm)
    for expected in ({("escalated", WARMING)}, set()):
        notify(farm, *channels)
        assert told(hook) == expected
    (mail,) = mailbox.messages
    assert mail["Subject"] == f"[windsift] New alert: north {WARMING} gearbox, visit now"


def test_a_dismissed_alert_is_sent_only_when_it_comes_back(farm, hook):
    acknowledge(farm, open_store(farm), alert_id(farm), verdict="false_alarm")
    notify(farm, {"webhook": hook.url})
    assert told(hook) == {("silent_turbine", SILENT)}
    make_urgent(farm)
    notify(farm, {"webhook": hook.url})
    assert told(hook) == {("escalated", WARMING)}
    acknowledge(farm, open_store(farm), alert_id(farm), verdict="confirmed")
    notify(farm, {"webhook": hook.url})
    assert not told(hook)


def test_an_alert_that_came_and_went_between_two_runs_is_sent(farm, hook):
    notify(farm, {"webhook": hook.url}, as_of=date(2023, 2, 24))
    assert not told(hook)
    notify(farm, {"webhook": hook.url})
    assert OIL in next(body for body in hook.accepted if body["turbine"] == REPAIRED)["summary"]
    assert told(hook) == OPEN | {("cleared_alert", REPAIRED)}


def test_a_channel_that_is_down_catches_up_and_the_others_hear_nothing_twice(farm, hook, mailbox):
    channels = {"webhook": hook.url}, {"email": ["ops@example.com"], "smtp": mailbox.settings}
    hook.answers = [503] * 3
    (skip,) = notify(farm, *channels).skipped
    assert "notify[0] (json): 2 notices could not be sent: the server answered 503" in skip["message"]
    assert len(hook.requests) == 3
    assert not notify(farm, *reversed(channels)).skipped
    assert told(hook) == OPEN
    (mail,) = mailbox.messages
    assert all(turbine in mail.get_content() for _, turbine in OPEN)
    assert "notify" not in set(table(farm, "problems")["job"])


def test_channels_that_share_a_url_and_differ_in_headers_are_each_told(farm, hook):
    duty, planners = ({"webhook": hook.url, "headers": {"Team": name}} for name in ("duty", "planners"))
    make_urgent(farm)
    for channels in ([planners, duty | {"urgency": "now"}], [duty | {"urgency": "now"}, planners]):
        notify(farm, *channels)
        assert [request.headers["Team"] for request in hook.requests] == ["planners", "planners", "duty"]


def test_a_renewed_token_keeps_the_channels_record(farm, hook):
    for headers, expected in (({}, OPEN), ({"Key": "a"}, set()), ({"Key": "b"}, set()), ({"Key": "a"}, set())):
        notify(farm, {"webhook": hook.url, "headers": headers})
        assert told(hook) == expected


def test_a_notice_links_to_the_app_where_the_channel_has_one(farm, hook):
    notify(farm, {"webhook": hook.url, "app_url": "https://windsift.example.com/"})
    place = anchor("alert", "north", alert_id(farm))
    assert {body["link"] for body in hook.accepted} == {
        f"https://windsift.example.com/evidence?farm=north&id={place}",
        None,
    }


def test_a_refused_message_does_not_block_the_next(farm, hook):
    hook.answers = [400]
    assert notify(farm, {"webhook": hook.url}).skipped
    first = told(hook)
    notify(farm, {"webhook": hook.url})
    assert len(first) == 1
    assert told(hook) == OPEN - first


def test_only_the_refused_recipient_is_tried_again(farm, mailbox):
    channel = {"email": ["ana@example.com", "bo@example.com"], "smtp": mailbox.settings}
    mailbox.unknown = {"bo@example.com"}
    assert "refused bo@example.com (550)" in notify(farm, channel).skipped[0]["message"]
    mailbox.unknown = set()
    assert not notify(farm, channel).skipped
    assert mailbox.recipients == [["ana@example.com"], ["bo@example.com"]]


def test_what_a_stopped_run_had_not_sent_goes_with_the_next(farm, hook, monkeypatch):
    def stop_at_the_second(*arguments, deliver=job.deliver):
        if hook.accepted:
            raise KeyboardInterrupt
        return deliver(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "deliver", stop_at_the_second)
        notify(farm, {"webhook": hook.url})
    notify(farm, {"webhook": hook.url})
    assert told(hook) == OPEN


@pytest.mark.parametrize(("at_first", "later"), [([], set()), ([503] * 3, {("cleared_alert", REPAIRED)})])
def test_an_alert_that_cleared_before_it_could_be_sent_is_still_sent_once(farm, hook, at_first, later):
    hook.answers = list(at_first)
    notify(farm, {"webhook": hook.url}, as_of=date(2023, 3, 15))
    assert told(hook) == (set() if at_first else {("new_alert", REPAIRED)})
    for expected in (OPEN | later, set()):
        notify(farm, {"webhook": hook.url})
        assert told(hook) == expected


def test_a_dead_feed_is_told_once_even_to_those_who_want_only_the_urgent(farm, hook):
    for days, expected in ((0, set()), (5, {("dead_feed", None)}), (12, set())):
        notify(farm, {"webhook": hook.url, "urgency": "now"}, as_of=TODAY + timedelta(days))
        assert told(hook) - OPEN == expected


def test_a_failed_job_is_told_once_for_each_spell_with_what_is_open(farm, hook, monkeypatch):
    def fail(_):
        raise windsift.StoreError("the disk is full")

    config = changed(farm, notify=[{"webhook": hook.url}])
    failed = {("failed_run", None)}
    for work, expected in ((fail, OPEN | failed), (fail, set()), (lambda _: None, set()), (fail, failed)):
        monkeypatch.setattr("windsift.monitoring.jobs.score.run", work)
        with pytest.raises(windsift.StoreError, match="disk") if work is fail else nullcontext():
            windsift.run(config, jobs=["score", "notify"], as_of=TODAY)
        assert all(body["evidence"] == ["the disk is full"] for body in hook.accepted if not body["turbine"])
        assert told(hook) == expected


def test_exports_that_are_refused_at_once_are_told_of(farm, hook, monkeypatch):
    def refuse(config, store):
        raise windsift.InputError("no file has a column Code")

    monkeypatch.setattr("windsift.ingest.jobs.precheck.precheck", refuse)
    with pytest.raises(windsift.InputError):
        windsift.run(changed(farm, notify=[{"webhook": hook.url, "urgency": "now"}]), jobs="update", as_of=TODAY)
    assert [body["evidence"] for body in hook.accepted] == [["no file has a column Code"]]


def test_results_that_are_damaged_are_told_of(farm, hook):
    max(Path(farm.store, "alerts/_delta_log").glob("*.json")).write_text("")
    for expected in ({("failed_run", None)}, set()):
        with pytest.raises(windsift.StoreError, match="windsift repair"):
            notify(farm, {"webhook": hook.url})
        assert told(hook) == expected


def test_a_farm_that_cannot_be_seen_is_one_urgent_notice_each_time(farm, hook):
    store = open_store(farm)
    turbines, dead = store.read(TURBINES).to_pylist(), {("dead_feed", None)}
    for suspect, expected in (("its rows are empty", dead), ("they still are", set()), (None, set()), ("again", dead)):
        store.replace(TURBINES, "north", [row | {"suspect": suspect} for row in turbines])
        notify(farm, {"webhook": hook.url, "urgency": "now"})
        assert told(hook) == expected


def test_update_ends_with_3_while_unsent_and_no_secret_is_kept_or_shown(
    small_fleet, tmp_path, hook, mailbox, no_jvm, monkeypatch, capsys, caplog
):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.ERROR, "mail.log")  # the test's own mail server
    monkeypatch.setenv("ALERT_URL", hook.url)
    monkeypatch.setenv("SMTP_PASSWORD", SECRET)
    smtp = mailbox.settings | {"password": "${SMTP_PASSWORD}"}
    channels = [{"webhook": "${ALERT_URL}", "format": "slack"}, {"email": "ops@example.com", "smtp": smtp}]
    conf = small_fleet.copy(tmp_path, with_store=True, notify=channels)
    hook.answers = [404]
    assert [main(["update", str(conf), "--as-of", "2024-09-01"]) for _ in range(2)] == [3, 0]
    assert "SIM05" in hook.accepted[0]["text"]
    assert "SIM05" in mailbox.messages[0]["Subject"]

    shown = [*capsys.readouterr(), caplog.text, (tmp_path / "report.html").read_text(encoding="utf-8")]
    shown += [windsift.read_table(conf, name).to_csv() for name in ("runs", "problems", "notifications", "notified")]
    assert "404 Not Found" in shown[0]
    assert not any(SECRET in text for text in shown)


def written(farm, folder, channels):
    conf = folder / "fleet.yml"
    conf.write_text(yaml.safe_dump(farm.model_dump(mode="json", exclude_unset=True) | {"notify": channels}))
    return str(conf)


def test_the_secrets_are_needed_only_by_the_commands_that_send(farm, tmp_path, capsys):
    conf = written(farm, tmp_path, [{"webhook": "${NO_SUCH_URL}"}])
    assert [main([command, conf]) for command in ("status", "notify", "update")] == [0, 2, 2]
    assert "notify[0].webhook: the environment variable NO_SUCH_URL is not set" in capsys.readouterr().err


@pytest.mark.parametrize(
    "channels",
    [
        SECRET,
        [SECRET],
        [{"webhook": f"ftp://{SECRET}"}],
        [{"webhook": f"http://host:{SECRET}/"}],
        [{"webhook": [SECRET]}],
        [{"webhook": "http://localhost/", "headers": {"Key": f"{SECRET}\nHost: other"}}],
        [{"email": "ops@example.com", "smtp": f"smtp://me:{SECRET}@host"}],
        [{"email": "ops@example.com"}],
        [{"webhook": "http://localhost/", "farms": "south"}],
    ],
)
def test_a_wrong_channel_is_refused_without_quoting_it(scored, tmp_path, capsys, channels):
    assert main(["status", written(scored, tmp_path, channels)]) == 2
    message = capsys.readouterr().err
    assert "notify" in message
    assert SECRET not in message


def test_a_test_message_goes_to_each_channel_and_is_not_recorded(farm, tmp_path, hook, mailbox, capsys):
    mailbox.unknown = {"ops@example.com"}
    conf = written(farm, tmp_path, [{"webhook": hook.url}, {"email": "ops@example.com", "smtp": mailbox.settings}])
    assert main(["notify", conf, "--test"]) == 3
    assert capsys.readouterr().out.splitlines() == [
        "notify[0] (json): sent",
        "notify[1] (email): the mail server refused every recipient (550)",
    ]
    assert told(hook) == {("test", None)}
    assert table(farm, "notifications").empty
