"""All that a running server holds."""

from __future__ import annotations

import asyncio
from http import HTTPStatus
from typing import Any

from starlette.requests import Request

from hybridvrp.service.jobs import Jobs
from hybridvrp.service.pool import Pool, Ticket
from hybridvrp.service.refusals import INTERNAL, Refusal
from hybridvrp.service.settings import Settings
from hybridvrp.service.vroom import check_health

_ROUTING_SECONDS_PER_PLACE = 0.5


class Service:
    """Three pools keep solves from holding up other work: for VROOM's requests, for jobs, and for the rest."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.jobs, self.is_closing = settings, Jobs(), False
        self.for_requests, self.for_jobs = Pool(settings, settings.workers), Pool(settings, settings.workers)
        self.for_errands = Pool(settings, 1)
        self._pools = self.for_requests, self.for_jobs, self.for_errands

    @property
    def is_busy(self) -> bool:
        return any(pool.tickets for pool in self._pools)

    def routing_seconds(self, places: int) -> float:
        """What roads may take beyond a task's own time."""
        return _ROUTING_SECONDS_PER_PLACE * places * bool(self.settings.roads or self.settings.osrm)

    def refuse_if_closing(self) -> None:
        if self.is_closing:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the server is shutting down", INTERNAL)

    def warm_up(self) -> None:
        pools = [self.for_errands, *[self.for_requests] * self.settings.workers]
        for ticket in [pool.submit(check_health, 0) for pool in pools]:
            ticket.future.result()

    def close(self) -> None:
        for pool in self._pools:
            pool.close()


async def while_connected(request: Request, ticket: Ticket) -> Any:
    """The ticket's outcome. A client that leaves cancels it."""

    async def departure() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    outcome, left = asyncio.wrap_future(ticket.future), asyncio.create_task(departure())
    try:
        await asyncio.wait([outcome, left], return_when=asyncio.FIRST_COMPLETED)
        if not outcome.done():
            raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "the client has left")
        return outcome.result()
    finally:
        left.cancel()
        outcome.cancel()
        ticket.cancel()
