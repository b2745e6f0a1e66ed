"""What a request must pass before any route sees it: its origin, its token and its size."""

from __future__ import annotations

import asyncio
import ipaddress
import json
import secrets
from contextlib import suppress
from http import HTTPStatus

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hybridvrp.service.refusals import Refusal, too_large
from hybridvrp.service.settings import Settings

_OPEN_TO_ALL = ("/", "/health", "/openapi.json")
_SECONDS_FOR_A_BODY, _SECONDS_TO_DISCARD = 60, 5
_HEADERS = {HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": "1"}, HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"}}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def response_for(refusal: Refusal) -> Response:
    """In ASCII, as a message may quote text that is not valid Unicode."""
    headers = _HEADERS.get(HTTPStatus(refusal.status))
    return Response(json.dumps(refusal.body), refusal.status, headers, media_type="application/json")


class _Upload:
    """A request's body as it arrives."""

    def __init__(self, receive: Receive) -> None:
        self._receive, self.has_more = receive, True

    async def next_part(self) -> bytes:
        message = await self._receive()
        self.has_more = message.get("more_body", False)
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        return message.get("body", b"")

    async def refuse(self, refusal: Refusal, send: Send) -> None:
        """The answer goes out at once. But a client that is still sending would lose it if the connection closed."""
        response = response_for(refusal)
        await send({"type": "http.response.start", "status": refusal.status, "headers": response.raw_headers})
        await send({"type": "http.response.body", "body": response.body, "more_body": True})
        with suppress(TimeoutError, ClientDisconnect):
            async with asyncio.timeout(_SECONDS_TO_DISCARD):
                while self.has_more:
                    await self.next_part()
        await send({"type": "http.response.body"})


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings

    def _check_origin(self, request: Request) -> None:
        """A page elsewhere can have its own name lead to this machine, so on loopback the host's name counts too."""
        settings, host, origin = self.settings, request.headers.get("host", ""), request.headers.get("origin")
        if "*" in settings.allow_origin:
            return
        if origin is not None and origin not in settings.allow_origin and origin.partition("://")[2] != host:
            raise Refusal(HTTPStatus.FORBIDDEN, "requests from this origin need the server's --allow-origin")
        name = host.rpartition(":")[0] if host.rpartition(":")[2].isdigit() else host
        is_named = is_loopback(name.strip("[]")) or host in (own.partition("://")[2] for own in settings.allow_origin)
        if is_loopback(settings.host) and settings.token is None and not is_named:
            raise Refusal(HTTPStatus.FORBIDDEN, "a host's name other than localhost needs the server's --allow-origin")

    def _check_token(self, request: Request) -> None:
        """Clients of openrouteservice send their key without a scheme."""
        if self.settings.token is None or request.method == "OPTIONS":
            return
        given = request.headers.get("authorization", "").encode("latin-1")
        given = given[len("bearer ") :] if given.lower().startswith(b"bearer ") else given
        is_open = request.method in ("GET", "HEAD") and request.scope["path"] in _OPEN_TO_ALL
        if not is_open and not secrets.compare_digest(given, self.settings.token.encode()):
            raise Refusal(HTTPStatus.UNAUTHORIZED, "the header Authorization must have the server's token")

    async def _body(self, request: Request, upload: _Upload) -> bytes:
        body, most, stated = bytearray(), self.settings.max_bytes, request.headers.get("content-length", "")
        refusal = f"the request is larger than this server's limit of {self.settings.max_megabytes:g} MB"
        if stated.isdigit() and int(stated) > most:
            raise too_large(refusal)
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_BODY):
                while upload.has_more:
                    body += await upload.next_part()
                    if len(body) > most:
                        raise too_large(refusal)
        except (TimeoutError, ClientDisconnect):
            raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "the request's body did not arrive in time") from None
        return bytes(body)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request, upload = Request(scope), _Upload(receive)
        try:
            self._check_origin(request)
            self._check_token(request)
            unread: list[Message] = [{"type": "http.request", "body": await self._body(request, upload)}]
        except Refusal as refusal:
            return await upload.refuse(refusal, send)

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self.app(scope, replay, send)
