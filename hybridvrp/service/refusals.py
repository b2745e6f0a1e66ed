"""Why a request gets no plan, with the codes of vroom-express."""

from __future__ import annotations

from http import HTTPStatus

from hybridvrp.service.settings import Settings

INTERNAL, INPUT, ROUTING, TOO_LARGE = 1, 2, 3, 4


class Refusal(Exception):
    def __init__(self, status: int, message: str, code: int = INPUT) -> None:
        super().__init__(status, message, code)
        self.status, self.message, self.code = status, message, code

    @property
    def body(self) -> dict[str, object]:
        return {"code": self.code, "error": self.message}


def failure(message: str) -> Refusal:
    return Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, message, INTERNAL)


def too_large(message: str) -> Refusal:
    return Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message, TOO_LARGE)


def check_size(settings: Settings, places: int, vehicles: int) -> None:
    for count, most, what in ((places, settings.max_places, "places"), (vehicles, settings.max_vehicles, "vehicles")):
        if count > most:
            raise too_large(f"the problem has {count:,} {what}, but this server takes at most {most:,}")
