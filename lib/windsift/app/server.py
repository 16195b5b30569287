"""Puts the app together, and gives it a socket."""

import gzip
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cache
from hashlib import sha256
from typing import Any

from flask import Flask, Response, abort, request
from waitress.server import create_server
from werkzeug.exceptions import HTTPException
from werkzeug.middleware.proxy_fix import ProxyFix

from windsift.app import fleet, production, verdicts
from windsift.app.addresses import address
from windsift.app.context import Site, log, page
from windsift.app.explorer import views as explorer
from windsift.app.guards import guard
from windsift.app.sign_in import require_token
from windsift.config.root import Config
from windsift.core.errors import ConfigError, WindsiftError
from windsift.engine.opening import open_store
from windsift.monitoring.visits.past import as_it_stood
from windsift.monitoring.visits.visit import URGENCY_WORDS, case_of
from windsift.report import rendering, wording

_LONGEST_FORM_BYTES = 100_000


def create_app(
    config: Config, token: str, as_of: datetime | None = None, reload: Callable[[], Config] | None = None
) -> Flask:
    """The app, which answers only to those who have the token. It calls `reload` when the configuration is edited."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LONGEST_FORM_BYTES
    # These headers are believed from anyone. They grant nothing: they say what a browser's own address is.
    app.wsgi_app = ProxyFix(app.wsgi_app, x_for=0, x_proto=1, x_host=1)  # type: ignore[method-assign]
    templates = rendering.environment("windsift.app")
    templates.globals |= {"address": address, "day": wording.day, "sections": fleet.section_titles()}
    templates.globals |= {"urgency_words": URGENCY_WORDS, "case_of": case_of}

    edited = _edited(config)

    def configure(config: Config) -> None:
        app.extensions["windsift"] = Site(config, as_it_stood(open_store(config), as_of), as_of, templates)

    def follow_edits() -> None:
        nonlocal edited
        if reload and request.endpoint not in ("asset", "sign_out") and (now := _edited(config)) != edited:
            configure(reload())
            edited = now

    configure(config)
    guard(app)
    require_token(app, token)
    app.before_request(follow_edits)
    for views in (fleet, verdicts, explorer, production):
        app.register_blueprint(views.routes)
    app.add_url_rule("/assets/<name>", "asset", _asset)
    app.register_error_handler(Exception, _error_page)
    return app


def listen(app: Flask, host: str, port: int) -> tuple[Any, str]:
    """A Waitress server that is bound but not yet running, and its address. Port 0 is any that is free."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's requests often wait for each other
    host = "127.0.0.1" if host == "localhost" else host
    try:
        server = create_server(
            app,
            host=host,
            port=port,
            ident="windsift",
            max_request_body_size=_LONGEST_FORM_BYTES,
            clear_untrusted_proxy_headers=False,
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise ConfigError(f"Can't listen on {host}, port {port}: {cause}. Give another --host or --port.") from error
    name = f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{getattr(server, 'effective_port', port)}/"


def _edited(config: Config) -> int | None:
    with suppress(OSError):
        return config.path.stat().st_mtime_ns if config.path else None
    return None


def _asset(name: str) -> Response:
    if name not in ("app.css", "app.js", "plotly.js"):
        abort(404)
    packed, tag = _packed(name)
    response = Response(packed, mimetype="text/css" if name.endswith(".css") else "text/javascript")
    if "gzip" in request.accept_encodings:
        response.content_encoding = "gzip"
    else:
        response.data = gzip.decompress(packed)
    response.headers.update({"Cache-Control": "no-cache", "Vary": "Accept-Encoding"})
    response.set_etag(tag, weak=True)
    response.make_conditional(request)
    return response


@cache
def _packed(name: str) -> tuple[bytes, str]:
    """The report's style or scripts and then the app's, gzipped, with a digest."""
    from plotly.offline import get_plotlyjs

    if name == "plotly.js":
        text = get_plotlyjs()
    else:
        shared = rendering.stylesheet() if name == "app.css" else "".join(map(rendering.asset, rendering.SCRIPTS))
        text = shared + rendering.asset(name, "windsift.app")
    return gzip.compress(text.encode(), 1), sha256(text.encode()).hexdigest()[:16]


def _error_page(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status, title, message = error.code or 500, error.name, error.description
    elif isinstance(error, ConfigError):
        status, title, message = 400, "That can't be done", str(error)
    elif isinstance(error, WindsiftError):
        status, title, message = 503, "The store did not answer", str(error)
    else:
        log.error("%s failed.", request.path, exc_info=error)
        status, title, message = 500, "Something went wrong", "The terminal that runs `windsift serve` has the cause."
    return page("error", title, message=message), status
