"""Puts the application together, and runs it until a signal and the work in hand allow it to end."""

from __future__ import annotations

import logging
import socket
import time
from http import HTTPStatus
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from hybridvrp import __version__
from hybridvrp.formats.options import ReadOptions
from hybridvrp.model.errors import InputError
from hybridvrp.service.guard import Guard, is_loopback, response_for
from hybridvrp.service.refusals import Refusal, failure
from hybridvrp.service.routes import router
from hybridvrp.service.settings import Settings
from hybridvrp.service.state import Service
from hybridvrp.service.travel import travel_options

_SECONDS_TO_FETCH = 5
"""After the last job of a server that is closing, its client has these to fetch the plan."""
_SPARE_CONNECTIONS = 100
_log = logging.getLogger("hybridvrp")


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, RequestValidationError):
        return Refusal(HTTPStatus.BAD_REQUEST, "\n".join(f"{own['loc'][-1]}: {own['msg']}" for own in error.errors()))
    if isinstance(error, HTTPException):
        return Refusal(error.status_code, error.detail)
    if isinstance(error, InputError):
        return Refusal(HTTPStatus.BAD_REQUEST, str(error))
    return error if isinstance(error, Refusal) else failure("the server failed, as its log describes")


async def _answer_error(request: Request, error: Exception) -> Response:
    return response_for(_as_refusal(error))


def application(service: Service) -> FastAPI:
    """It has no pages of documentation, as those would load scripts from elsewhere."""
    app, settings = FastAPI(title="hybridvrp", version=__version__, docs_url=None, redoc_url=None), service.settings
    app.state.service = service
    app.include_router(router)
    for kind in (Refusal, InputError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _answer_error)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(CORSMiddleware, allow_origins=settings.allow_origin, allow_methods=["*"], allow_headers=["*"])
    return app


class _Server(uvicorn.Server):
    """After a first signal it takes no new work, but answers until the rest is done. A second one ends it."""

    def __init__(self, service: Service) -> None:
        connections = _SPARE_CONNECTIONS + 2 * (service.settings.workers + service.settings.queue)
        options: dict[str, Any] = {"log_level": "warning", "limit_concurrency": connections, "lifespan": "off"}
        super().__init__(uvicorn.Config(application(service), timeout_graceful_shutdown=_SECONDS_TO_FETCH, **options))
        self._service, self._ends_at = service, 0.0

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.should_exit = self.force_exit = self._service.is_closing
        self._service.is_closing = True

    async def on_tick(self, counter: int) -> bool:
        if self._service.for_jobs.tickets:
            self._ends_at = time.monotonic() + _SECONDS_TO_FETCH
        is_over = self._service.is_closing and not self._service.is_busy and time.monotonic() >= self._ends_at
        return await super().on_tick(counter) or is_over


def _bound(settings: Settings) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[
            0
        ]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise InputError(f"cannot listen on {settings.host}, port {settings.port}: {error.strerror}") from None
    return listener


def serve(settings: Settings) -> None:
    ReadOptions(**travel_options(settings)).open_roads(on_earth=True)  # So a map is prepared, and a fault shows now.
    if settings.token is None and not is_loopback(settings.host):
        _log.warning("Anyone who can reach this machine may use the server. Consider --token.")
    listener, service = _bound(settings), Service(settings)
    try:
        service.warm_up()
        listener.listen()
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        print(f"Listening on http://{host}:{listener.getsockname()[1]}", flush=True)
        _Server(service).run([listener])
    finally:
        service.close()
