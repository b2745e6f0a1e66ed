"""A process that runs one task at a time, and its handle in the server."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from multiprocessing.connection import Connection
from typing import Any

from hybridvrp.model.errors import InputError, printable
from hybridvrp.model.limits import MOST_PROBLEMS
from hybridvrp.roads.protocol import RoutingError
from hybridvrp.service.refusals import ROUTING, Refusal, failure
from hybridvrp.service.settings import Settings

Task = Callable[["Context"], Any]
"""It is pickled, so it is a function of a module, with its other arguments bound."""
_NEWS, _DONE = "news", "done"
_log = logging.getLogger("hybridvrp")


class Context(logging.Handler):
    """What a task has in its worker. It collects the task's warnings, and is the flag that cancels its solve."""

    def __init__(self, settings: Settings, pipe: Connection, cancelled: Any) -> None:
        super().__init__(logging.WARNING)
        self.settings, self._pipe, self._cancelled = settings, pipe, cancelled
        self.warnings: list[str] = []

    def for_client(self, message: object) -> str:
        """Without the operator's addresses and paths."""
        text, osrm, roads = str(message), self.settings.osrm, self.settings.roads
        text = text.replace(osrm.split("?")[0].rstrip("/"), "the road server") if osrm else text
        text = text.replace(str(roads), "the map") if roads else text
        return "\n".join(map(printable, text.splitlines()))

    def emit(self, record: logging.LogRecord) -> None:
        self.warnings += [self.for_client(record.getMessage())] * (len(self.warnings) < MOST_PROBLEMS)

    def is_set(self) -> bool:
        return bool(self._cancelled.value)

    def tell(self, news: object) -> None:
        self._pipe.send((_NEWS, news))


def _outcome(task: Task, context: Context) -> Any:
    context.warnings = []
    try:
        return task(context)
    except Refusal as refusal:
        return refusal
    except RoutingError as error:
        return Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, context.for_client(error), ROUTING)
    except InputError as error:
        return Refusal(HTTPStatus.BAD_REQUEST, context.for_client(error))
    except Exception as error:
        traceback.print_exc()
        return failure(f"the solver failed with a {type(error).__name__}, which the server's log describes")


def _end_with_server() -> None:
    if (server := multiprocessing.parent_process()) is not None:
        server.join()
        os._exit(0)


def _work(settings: Settings, pipe: Connection, cancelled: Any) -> None:
    """Signals may go to the whole group of processes, but only the server acts on them."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_server, daemon=True).start()
    _log.addHandler(context := Context(settings, pipe, cancelled))
    with suppress(EOFError, OSError):
        while True:
            pipe.send((_DONE, _outcome(pipe.recv(), context)))


class Worker:
    def __init__(self, settings: Settings) -> None:
        spawning = multiprocessing.get_context("spawn")
        (self._pipe, theirs), self.cancelled = spawning.Pipe(), spawning.RawValue("b", 0)
        self._process = spawning.Process(target=_work, args=(settings, theirs, self.cancelled))
        self._process.start()
        theirs.close()
        self.tasks, self._is_killed = 0, False

    @property
    def is_alive(self) -> bool:
        return not self._is_killed and self._process.is_alive()

    def kill(self) -> None:
        self._is_killed = True
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.join()
        self._pipe.close()

    def run(self, task: Task, seconds: float, listen: Callable[[Any], object]) -> Any:
        """Wait for what the task returns. After so many seconds, the process is killed."""
        self.tasks += 1
        (watchdog := threading.Timer(seconds, self.kill)).start()
        try:
            self._pipe.send(task)
            while (message := self._pipe.recv())[0] == _NEWS:
                listen(message[1])
        except (EOFError, OSError):
            cause = f"was stopped, as it gave no answer within {seconds:.0f} s" if self._is_killed else "crashed"
            self.kill()
            raise failure(f"the solver {cause}") from None
        finally:
            watchdog.cancel()
        if isinstance(message[1], Refusal):
            raise Refusal(*message[1].args)
        return message[1]
