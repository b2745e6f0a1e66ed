"""The server's addresses. Their docstrings and types are its OpenAPI description."""

import asyncio
from functools import partial
from http import HTTPStatus
from importlib.resources import files
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field

from hybridvrp.report.markup import asset
from hybridvrp.service import tasks, vroom
from hybridvrp.service.jobs import Job, JobState
from hybridvrp.service.refusals import Refusal, check_size, too_large
from hybridvrp.service.state import Service, while_connected
from hybridvrp.service.uploads import uploaded_tables
from hybridvrp.solve.api import DEFAULT_SECONDS

_JSON = "application/json"
_MEDIA_TYPES = {
    "json": _JSON,
    "plan.json": _JSON,
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "sol": "text/plain",
    "geojson": "application/geo+json",
    "png": "image/png",
    "html": "text/html",
    "drivers.html": "text/html",
}
Format = Literal["json", "plan.json", "csv", "xlsx", "sol", "geojson", "png", "html", "drivers.html"]
_JSON_BODY = {"requestBody": {"required": True, "content": {_JSON: {"schema": {"type": "object"}}}}}
_ERRAND_SECONDS = 30
_VROOM_PATHS = ("/", "/optimization", "/optimization/", "/vroom/v0")
"""The clients of openrouteservice post to the last three, depending on their version."""


class Error(BaseModel):
    code: int = Field(description="1: an internal error. 2: bad input. 3: the roads failed. 4: beyond a limit.")
    error: str


class Column(BaseModel):
    table: str
    heading: str
    meaning: str


class Findings(BaseModel):
    columns: list[Column]
    summary: str | None = None
    errors: list[str] = Field(default=[], description="With any of these, the tables cannot be solved.")
    warnings: list[str] = []


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _open_service(request: Request) -> Service:
    request.app.state.service.refuse_if_closing()
    return request.app.state.service


Running = Annotated[Service, Depends(_service)]
Open = Annotated[Service, Depends(_open_service)]
Tables = Annotated[tasks.Reader, Depends(uploaded_tables)]
router = APIRouter(responses={"4XX": {"model": Error}, "5XX": {"model": Error}})


async def _effort(
    service: Running,
    time_limit: Annotated[float | None, Query(gt=0, description="Seconds. The default is 10.")] = None,
    iterations: Annotated[int | None, Query(ge=1, lt=2**62, description="Ends the search sooner.")] = None,
    seed: Annotated[int, Query(ge=0, lt=2**62)] = 1,
) -> tasks.Effort:
    if (time_limit or 0) > (most := service.settings.max_seconds):
        raise too_large(f"time_limit is above this server's limit of {most:g} s")
    return tasks.Effort(time_limit or min(most, DEFAULT_SECONDS), iterations, seed)


Effort = Annotated[tasks.Effort, Depends(_effort)]


async def _errand(request: Request, service: Service, task: Any) -> Any:
    seconds = _ERRAND_SECONDS + service.routing_seconds(service.settings.max_places)
    return await while_connected(request, service.for_errands.submit(task, seconds))


@router.get("/", include_in_schema=False)
async def front_page() -> HTMLResponse:
    page, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("front.html", "front.js"))
    page = page.replace("/* style */", asset("page.css")).replace("/* script */", script)
    return HTMLResponse(page, headers={"X-Frame-Options": "DENY"})


async def preflight() -> Response:
    return Response()


@router.head("/health", include_in_schema=False)
@router.get("/health", response_class=Response)
async def health(request: Request, service: Open) -> Response:
    """Solve a tiny request, and answer with an empty body."""
    await _errand(request, service, vroom.check_health)
    return Response()


async def solve_request(request: Request, service: Open) -> Response:
    """Answer a request in VROOM's format. Its `options` may have `g`, `c`, `l` and `x`."""
    document = await asyncio.to_thread(vroom.parse, await request.body())
    order = vroom.order_of(document, service.settings)
    seconds = order.seconds + service.routing_seconds(order.places)
    ticket = service.for_requests.submit(partial(vroom.answer, document, order), seconds)
    return Response(await while_connected(request, ticket), media_type=_JSON)


for path in _VROOM_PATHS:
    router.post(path, openapi_extra=_JSON_BODY, include_in_schema=path == "/")(solve_request)
    router.options(path, include_in_schema=False)(preflight)


async def _start(request: Request, service: Service, read: tasks.Reader, effort: tasks.Effort) -> JobState:
    places = await _errand(request, service, partial(tasks.admit, read))
    seconds = effort.time_limit + service.routing_seconds(places)
    return service.jobs.add(Job(service.for_jobs, read, effort, seconds)).described()


@router.post("/jobs", status_code=HTTPStatus.ACCEPTED, openapi_extra=_JSON_BODY)
async def submit_model(request: Request, service: Open, effort: Effort) -> JobState:
    """Start to solve a saved model with its rules, or a request in VROOM's format."""
    document = await asyncio.to_thread(vroom.parse, body := await request.body())
    if "format" in document:
        places = vroom.count(document, "places") - 2 * vroom.count(document, "vehicles")  # Some may be depots.
        check_size(service.settings, places, 0)
    else:
        vroom.order_of(document, service.settings)
    return await _start(request, service, partial(tasks.read_json, body), effort)


@router.post("/tables/inspect")
async def inspect_tables(request: Request, service: Open, read: Tables) -> Findings:
    """Say how tables of orders and vehicles are understood, without solving."""
    return Findings(**await _errand(request, service, partial(tasks.inspect, read)))


@router.post("/tables/jobs", status_code=HTTPStatus.ACCEPTED)
async def submit_tables(request: Request, service: Open, read: Tables, effort: Effort) -> JobState:
    """Start to solve tables of orders and vehicles."""
    return await _start(request, service, read, effort)


@router.get("/jobs/{job_id}")
async def watch(service: Running, job_id: str) -> JobState:
    """Say how far a job is, and what its best plan costs."""
    return service.jobs.find(job_id).described()


@router.post("/jobs/{job_id}/cancel")
async def cancel(service: Running, job_id: str) -> JobState:
    """End a job's search soon, and keep its best plan."""
    (job := service.jobs.find(job_id)).ticket.cancel()
    return job.described()


@router.delete("/jobs/{job_id}", status_code=HTTPStatus.NO_CONTENT)
async def delete(service: Running, job_id: str) -> None:
    """Cancel a job and forget it."""
    service.jobs.delete(job_id)


@router.get("/jobs/{job_id}/plan", response_class=Response)
async def fetch_plan(request: Request, service: Running, job_id: str, format: Format = "json") -> Response:
    """Fetch a job's best plan so far, as a file with this ending would have it."""
    if (plan := (job := service.jobs.find(job_id)).plan) is None:
        raise Refusal(HTTPStatus.CONFLICT, f"the job has no plan, and is {job.state}")
    content = await _errand(request, service, partial(tasks.write, plan, f"job.{format}"))
    return Response(content, media_type=_MEDIA_TYPES[format])
