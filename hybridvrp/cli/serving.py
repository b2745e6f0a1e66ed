"""The command `serve`."""

from dataclasses import fields
from pathlib import Path

from hybridvrp.cli.inputs import Params
from hybridvrp.cli.waiting import load_everything
from hybridvrp.jit.cores import available_cores
from hybridvrp.model.errors import InputError
from hybridvrp.service.settings import Settings


def serve(params: Params) -> None:
    try:
        from hybridvrp.service import server
    except (ImportError, RuntimeError):  # FastAPI raises the second if it lacks the library for forms.
        raise InputError("serve needs the extra: pip install '.[serve]'") from None
    if params["token"] == "":
        raise InputError("--token is empty: give one, or leave the option out")
    given = {field.name: params[field.name] for field in fields(Settings)}
    given["allow_origin"] = tuple(origin.rstrip("/") for origin in params["allow_origin"] or ())
    given["workers"] = params["workers"] or available_cores()
    given["roads"] = params["roads"] and Path(params["roads"])
    load_everything()
    server.serve(Settings(**given))
