"""From the text of the flags to the objects that the public calls take."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import movetrail
from movetrail.errors import InputError


def pick(options: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: options[name] for name in names.split()}


def track_from(options: dict[str, Any]) -> Any:
    columns: dict[str, Any] = {}
    for text in options["columns"]:
        for role, name in pairs(text, "--columns", "time=Datum").items():
            columns[role] = int(name) if name.isdigit() else name
    reading = pick(options, "crs timezone time_format error start end deployments")
    return movetrail.read_track(list(options["tracks"]), columns=columns or None, **reading)


def landcover_from(options: dict[str, Any], *, required: bool = False) -> Any:
    """A command that needs terrain does without a map if it has an overlay."""
    maps, reading = options["landcover"], pick(options, "legend column layer resolution margin")
    if not maps:
        if (required and not options["overlay"]) or any(value is not None for value in reading.values()):
            raise InputError("This needs a map. Give it as --landcover MAP.")
        return None
    if reading["legend"] and re.match(r"\s*(-?\d+\s*=|\{)", reading["legend"]):
        named = pairs(reading["legend"], "--legend", "1=forest,2=open")
        reading["legend"] = {number(code, "--legend", int): name for code, name in named.items()}
    return movetrail.read_landcover(maps[0] if len(maps) == 1 else list(maps), **reading)


def preference_from(options: dict[str, Any]) -> Any:
    text = "{}" if options["preference"] == "none" else options["preference"]
    if text is not None and not os.path.exists(text) and ("=" in text or text.startswith("{")):
        weights = {key: number(value, "--preference") for key, value in pairs(text, "--preference", "land=0").items()}
        return movetrail.Preference(weights, per=options["per"] or "1h")
    if options["per"] is not None:
        raise InputError("--per is the time unit of weights listed in --preference, such as forest=1,211=0.5.")
    return text if text in (None, "estimate", "paper") else movetrail.Preference.load(text)


def model_from(options: dict[str, Any]) -> Any:
    model, states = options["model"], options["states"]
    own_fit = options["estimate_error"] or states != "auto"
    if model is not None and own_fit:
        raise InputError("--model rules out --states and --estimate-error, which are options of the default model.")
    if own_fit:
        from movetrail.study.animal_fits import FitOptions

        # Not a Fit, which would be made without the map, the checkpoint and the workers of the run.
        count = states if states == "auto" else int(states)
        return FitOptions(None, options["outliers"], options["estimate_error"], count)
    if model in (None, "paper"):
        return model
    values = [number(part, "--model") for part in model.split(",")] if "," in model else []
    if len(values) != 2:
        raise InputError("--model takes paper, or beta and sigma, such as --model 0.6,800.")
    return movetrail.CTCRW(*values)


def pairs(text: str, flag: str, example: str) -> dict[str, str]:
    """Read key=value pairs with commas between, or a JSON object for names that hold commas or equals signs."""
    try:
        if text.lstrip().startswith("{"):
            return {key: str(value) for key, value in json.loads(text).items()}
        parts = re.split(r",(?=[^=,]*=)", text)
        return {key.strip(): value.strip() for key, value in (part.split("=", 1) for part in parts)}
    except ValueError:
        raise InputError(f"{flag} {text} is not understood. Write it as in {flag} {example}.") from None


def number(text: str, flag: str, kind: Callable[[str], Any] = float) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"{flag} needs a number where it has {text!r}.") from None


@contextmanager
def cluster_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=30)
    except ImportError:
        raise InputError("--scheduler needs Dask. Install movetrail with its extra: movetrail[dask].") from None
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client
