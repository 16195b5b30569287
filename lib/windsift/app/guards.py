"""Who may use the app, and from where."""

import hmac
from urllib.parse import urlsplit

from flask import Flask, Response, abort, make_response, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from windsift.app.addresses import local_address
from windsift.app.context import page
from windsift.core.hosts import is_loopback

_COOKIE = "windsift"
_READS = ("GET", "HEAD", "OPTIONS")
_OPEN_TO_ALL = ("sign_in", "asset")
_HEADERS = {
    # The browser itself refuses anything from another place. WebGL plots need eval.
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, token: str | None) -> None:
    """With no token, answer to this machine's own names alone. With one, answer to any name, but only with it."""
    app.before_request(_refuse_other_sites)
    app.after_request(_with_headers)
    if token is None:
        app.before_request(_refuse_other_hosts)
    else:
        _require_token(app, token)


def _refuse_other_hosts() -> None:
    """Another site can point its own name at 127.0.0.1, and its pages could then read these as their own."""
    try:
        name = urlsplit(f"//{request.host}").hostname
    except ValueError:
        name = None
    if not is_loopback(name or ""):
        abort(403, "This app answers only to localhost and 127.0.0.1. For any other name, set WINDSIFT_TOKEN.")


def _refuse_other_sites() -> None:
    """A browser says where a request comes from, and no page can change that. One that says nothing is a program's."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    is_own = site in ("same-origin", "none") if site else origin is None or origin.partition("://")[2] == request.host
    if request.method not in _READS and not is_own:
        abort(403, "A change can be made only from this app's own pages.")


def _require_token(app: Flask, token: str) -> None:
    """A program sends the token as a bearer. A browser gives it once, and keeps a cookie that is derived from it."""
    proof = hmac.new(token.encode(), b"signed in", "sha256").hexdigest()

    def form(back: str, is_wrong: bool) -> Response:
        response = make_response(page("sign_in", "Sign in", back=back, is_wrong=is_wrong), 401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    @app.before_request
    def require() -> Response | None:
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if request.endpoint in _OPEN_TO_ALL or _same(bearer, token) or _same(request.cookies.get(_COOKIE, ""), proof):
            return None
        return form(request.full_path if request.method == "GET" else "/", is_wrong=False)

    @app.post("/sign-in")
    def sign_in() -> AnyResponse:
        back = local_address(request.form.get("back"))
        if not _same(request.form.get("token", "").strip(), token):
            return form(back, is_wrong=True)
        response = redirect(back, 303)
        response.set_cookie(_COOKIE, proof, httponly=True, samesite="Lax")
        return response


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
