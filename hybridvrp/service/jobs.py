"""Solves that go on while their client is away."""

from __future__ import annotations

import secrets
import time
from functools import partial
from http import HTTPStatus
from typing import Literal

from pydantic import BaseModel, Field

from hybridvrp.service import tasks
from hybridvrp.service.pool import Pool
from hybridvrp.service.refusals import Refusal

State = Literal["queued", "running", "done", "cancelled", "failed"]
KEPT_SECONDS, MOST_KEPT, MOST_KEPT_BYTES = 3600, 100, 500 * 10**6
"""For jobs that have ended. Beyond any of these, the oldest is forgotten."""


class JobState(BaseModel):
    id: str
    state: State
    seconds: float = Field(description="How long it has run.")
    time_limit: float
    status: str | None = Field(
        default=None, description="Of the best plan so far: optimal, feasible, partial and so on."
    )
    cost: float | None = Field(default=None, description="Of that plan.")
    summary: str | None = Field(default=None, description="That plan in one line.")
    warnings: list[str] = []
    error: str | None = Field(default=None, description="Why it failed. A plan from before that can still be fetched.")


class Job:
    def __init__(self, pool: Pool, read: tasks.Reader, effort: tasks.Effort, seconds: float) -> None:
        self.id, self.time_limit = secrets.token_urlsafe(16), effort.time_limit
        self._best: tasks.Plan | None = None
        self.ticket = pool.submit(partial(tasks.solve, read, effort), seconds, self._note)

    def _note(self, plan: tasks.Plan) -> None:
        self._best = plan

    @property
    def _error(self) -> BaseException | None:
        future = self.ticket.future
        return future.exception() if future.done() and not future.cancelled() else None

    @property
    def plan(self) -> tasks.Plan | None:
        future = self.ticket.future
        return future.result() if future.done() and not future.cancelled() and not self._error else self._best

    @property
    def state(self) -> State:
        if not self.ticket.future.done():
            return "running" if self.ticket.future.running() else "queued"
        return "cancelled" if self.ticket.is_cancelled else "failed" if self._error else "done"

    def described(self) -> JobState:
        state = JobState(
            id=self.id, state=self.state, seconds=round(self.ticket.seconds, 2), time_limit=self.time_limit
        )
        if (plan := self.plan) is not None:
            state.status, state.cost, state.summary, state.warnings = plan[:4]
        if state.state == "failed":
            state.error = getattr(self._error, "message", "the server failed")
        return state


class Jobs:
    def __init__(self) -> None:
        self._by_id: dict[str, Job] = {}

    def add(self, job: Job) -> Job:
        self._forget_old()
        return self._by_id.setdefault(job.id, job)

    def find(self, job_id: str) -> Job:
        self._forget_old()
        if job_id not in self._by_id:
            raise Refusal(HTTPStatus.NOT_FOUND, "there is no such job: it was deleted, or it ended too long ago")
        return self._by_id[job_id]

    def delete(self, job_id: str) -> None:
        self._by_id.pop(self.find(job_id).id).ticket.cancel()

    def _forget_old(self) -> None:
        ended = [(job.ticket.ended, job) for job in self._by_id.values() if job.ticket.ended is not None]
        size = 0
        for count, (since, job) in enumerate(sorted(ended, key=lambda own: -own[0]), 1):
            size += len(job.plan.packed) if job.plan else 0
            if count > MOST_KEPT or size > MOST_KEPT_BYTES or time.monotonic() - since > KEPT_SECONDS:
                del self._by_id[job.id]
