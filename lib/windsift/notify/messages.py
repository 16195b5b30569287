"""Notices as each receiver takes them. Users' text goes only where the receiver reads no markup."""

import html
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid
from typing import Any

from windsift.notify.notices import Notice

MOST_NOTICES = {"json": 1, "teams": 15, "slack": 15, "email": 100}
"""In one message. Slack takes 50 blocks, and a notice has two."""

MOST_BYTES = 25_000  # Teams takes 28 KB
_TITLE_CHARS, _LINE_CHARS, _SLACK_TEXT_CHARS = 150, 600, 3000  # the first and last are Slack's limits
_MOST_LINES = 12  # so that any one notice fits a message
_NOT_ON_ONE_LINE = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")


def batches(notices: Iterable[Notice], style: str) -> Iterator[list[Notice]]:
    """The notices in order, in as few messages as a receiver of this style accepts."""
    batch: list[Notice] = []
    for notice in notices:
        is_full = len(batch) == MOST_NOTICES[style]
        if is_full or (batch and style in _PAYLOADS and len(webhook_body([*batch, notice], style)) > MOST_BYTES):
            yield batch
            batch = []
        batch.append(notice)
    if batch:
        yield batch


def webhook_body(notices: Sequence[Notice], style: str) -> bytes:
    """One batch, as UTF-8 JSON."""
    return json.dumps(_PAYLOADS[style](notices), ensure_ascii=False).encode(errors="replace")


def email_message(notices: Sequence[Notice], sender: str, recipients: Sequence[str]) -> EmailMessage:
    """One batch, as plain text."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    # `=?` starts an encoded word, which would be decoded into whatever it holds, line breaks too.
    message["Subject"] = "[windsift] " + _headline(notices).replace("=?", "= ?")
    message["From"], message["To"], message["Date"] = sender, ", ".join(recipients), formatdate(usegmt=True)
    message["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n\n".join("\n".join([_title(notice), *_lines(notice)]) for notice in notices) + "\n")
    return message


def _json(notices: Sequence[Notice]) -> dict[str, Any]:
    (notice,) = notices
    names = ("id", "kind", "urgency", "farm", "turbine", "subsystem", "alert_id", "title", "summary", "evidence")
    days = {"since": notice.since, "cleared": notice.cleared}
    return {name: getattr(notice, name) for name in names} | {name: day and str(day) for name, day in days.items()}


def _teams(notices: Sequence[Notice]) -> dict[str, Any]:
    """An Adaptive Card. A `TextRun` reads no Markdown, as a `TextBlock` would, but it does expand `{{DATE(...)}}`."""

    def paragraph(text: str, **look: str) -> dict[str, Any]:
        run = {"type": "TextRun", "text": re.sub(r"\{(?=\{)", "{ ", text), **look}
        return {"type": "RichTextBlock", "inlines": [run], "spacing": "small"}

    body = []
    for notice in notices:
        title = paragraph(_title(notice), weight="bolder", color="attention" if notice.urgency == "now" else "default")
        body += [title | {"separator": True, "spacing": "medium"}, *map(paragraph, _lines(notice))]
    card = {"$schema": "http://adaptivecards.io/schemas/adaptive-card.json", "type": "AdaptiveCard", "version": "1.2"}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None}
    return {"type": "message", "attachments": [attachment | {"content": card | {"body": body}}]}


def _slack(notices: Sequence[Notice]) -> dict[str, Any]:
    """Block Kit. The top-level `text` is what a phone's banner shows."""

    def plain(text: str, most: int) -> dict[str, Any]:
        escaped = re.sub(r"&\w*$", "", html.escape(text, quote=False)[:most])
        return {"type": "plain_text", "text": escaped, "emoji": False}

    blocks = []
    for notice in notices:
        blocks.append({"type": "header", "text": plain(_title(notice), _TITLE_CHARS)})
        blocks.append({"type": "section", "text": plain("\n".join(_lines(notice)), _SLACK_TEXT_CHARS)})
    return {"text": html.escape(_headline(notices), quote=False), "mrkdwn": False, "blocks": blocks}


_PAYLOADS: dict[str, Callable[[Sequence[Notice]], dict[str, Any]]] = {"json": _json, "teams": _teams, "slack": _slack}


def _headline(notices: Sequence[Notice]) -> str:
    return _title(notices[0]) + (f" (and {len(notices) - 1} more)" if notices[1:] else "")


def _title(notice: Notice) -> str:
    return _one_line(notice.title, _TITLE_CHARS)


def _lines(notice: Notice) -> list[str]:
    *lines, last = [_one_line(line, _LINE_CHARS) for line in notice.lines if line]
    return [*lines[: _MOST_LINES - 1], last]


def _one_line(text: str, most: int) -> str:
    text = _NOT_ON_ONE_LINE.sub(" ", text).strip()
    return text if len(text) <= most else text[: most - 1] + "…"
