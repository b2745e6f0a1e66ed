"""Workers with a queue in front of them."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from hybridvrp.service.refusals import TOO_LARGE, Refusal
from hybridvrp.service.settings import Settings
from hybridvrp.service.worker import Task, Worker

_SECONDS_TO_STOP = 5
"""A cancelled task gets these to check its best plan and end, before its worker is killed."""
_SECONDS_TO_START = 60
_MOST_TASKS = 1000
"""A worker is then replaced, so that nothing can pile up in it."""


class Ticket:
    """A task from its submission to its outcome."""

    future: Future[Any]

    def __init__(self) -> None:
        self.is_cancelled = False
        self._worker: Worker | None = None
        self._lock = threading.Lock()
        self.began: float | None = None
        self.ended: float | None = None

    @property
    def seconds(self) -> float:
        """For which it has run."""
        return 0 if self.began is None else (self.ended or time.monotonic()) - self.began

    def assign(self, worker: Worker | None) -> None:
        with self._lock:
            self._worker = worker
            if worker is not None:
                worker.cancelled.value, self.began = self.is_cancelled, time.monotonic()

    def cancel(self) -> None:
        if self.is_cancelled or self.future.done():
            return
        self.is_cancelled = True
        if not self.future.cancel():
            with self._lock:
                if self._worker is not None:
                    self._worker.cancelled.value = True
            timer = threading.Timer(_SECONDS_TO_STOP, self._kill)
            self.future.add_done_callback(lambda _: timer.cancel())
            timer.start()

    def _kill(self) -> None:
        with self._lock:
            if self._worker is not None:
                self._worker.kill()


class Pool:
    """A worker is started when a task finds none idle."""

    def __init__(self, settings: Settings, size: int) -> None:
        self._settings, self._most_tickets = settings, size + settings.queue
        self._threads = ThreadPoolExecutor(size)
        self._idle: list[Worker] = []
        self.tickets: set[Ticket] = set()
        """Those that wait or run."""

    def submit(self, task: Task, seconds: float, listen: Callable[[Any], object] = lambda news: None) -> Ticket:
        """`seconds` is what the task should take. `listen` gets its news, on another thread."""
        if len(self.tickets) >= self._most_tickets:
            raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, "the server's queue is full: try again later", TOO_LARGE)
        self.tickets.add(ticket := Ticket())
        ticket.future = self._threads.submit(self._run, ticket, task, seconds + self._settings.grace, listen)
        ticket.future.add_done_callback(lambda _: self._end(ticket))
        return ticket

    def _end(self, ticket: Ticket) -> None:
        ticket.ended = ticket.ended or time.monotonic()
        self.tickets.discard(ticket)

    def _take(self) -> Worker:
        with suppress(IndexError):
            while not (worker := self._idle.pop()).is_alive or worker.tasks >= _MOST_TASKS:
                worker.close()
            return worker
        return Worker(self._settings)

    def _run(self, ticket: Ticket, task: Task, seconds: float, listen: Callable[[Any], object]) -> Any:
        ticket.assign(worker := self._take())
        try:
            return worker.run(task, seconds + _SECONDS_TO_START * (not worker.tasks), listen)
        finally:
            ticket.assign(None)
            self._end(ticket)
            self._idle.append(worker)

    def close(self) -> None:
        for ticket in list(self.tickets):
            ticket.cancel()
        self._threads.shutdown()
        for worker in self._idle:
            worker.close()
