"""Asks the instrument at an address who it is, and finds its driver."""

import importlib
import pkgutil
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

import pymeasure.instruments

from labsuite import plugins
from labsuite.bench.locks import await_rescue, reserve
from labsuite.errors import LabsuiteError, NoAnswerError
from labsuite.instruments.clock import Clock
from labsuite.instruments.visa_link import LINK_OPTIONS, Link, explain, is_stream, visa_attributes
from labsuite.instruments.watched_transport import WatchedTransport
from labsuite.values.parameters import resolve


class Found(NamedTuple):
    identity: str
    #: A registered driver's name, or else a PyMeasure class's path; None if there is neither.
    driver: str | None
    #: Those that were given, and any that it took to get an answer.
    options: dict[str, Any]


def identify(address: str, options: Mapping[str, Any] = {}, adapters: Sequence[str] = ()) -> Found:
    """Sends `*IDN?` and nothing else. An instrument that a run is using is refused."""
    given = {name: value for name, value in options.items() if name in LINK_OPTIONS}
    guesses = [{}, {"termination": "CR"}] if is_stream(address) and "termination" not in given else [{}]
    with ExitStack() as stack:
        for locked in (address, *adapters):
            stack.enter_context(reserve(locked))
            await_rescue(locked, Clock())
        transport = stack.enter_context(closing(WatchedTransport(adapters=adapters)))
        for guess in guesses:
            settings = resolve(LINK_OPTIONS, {"timeout": 2, **given, **guess}, "option")
            try:
                with closing(Link(address, transport, visa_attributes(address, settings))) as link:
                    identity = _ask(link)
                return Found(identity, driver_for(identity), {**options, **guess})
            except LabsuiteError:
                raise
            except Exception as error:  # VISA libraries raise anything
                cause = explain(error)
    raise NoAnswerError(f"Check the address, the cable and the power of {address}: {cause}")


def _ask(link: Link) -> str:
    # The first answer may be one that another program left unread.
    for _ in range(3):
        link.write("*IDN?")
        if (answer := link.read().strip()).count(",") >= 2 and re.match(r"[^,]*[A-Za-z]{2}[ -~]*$", answer):
            return answer
    raise ValueError(f"it answers {answer[:40]!r}, which is no identity")


def driver_for(identity: str) -> str | None:
    for plugin in plugins.load_all("drivers"):
        if (pattern := getattr(plugin.value, "identity", "")) and re.search(pattern, identity):
            return plugin.name
    maker, model = (re.sub(r"[^a-z0-9]", "", field.lower()) for field in [*identity.split(","), ""][:2])
    model = model.removeprefix("model")
    for package in pkgutil.iter_modules(pymeasure.instruments.__path__):
        if package.ispkg and len(model) > 2 and maker.startswith(package.name):
            with suppress(Exception):  # one that needs a library which is not installed
                module = importlib.import_module(f"pymeasure.instruments.{package.name}")
                for name, member in vars(module).items():
                    if isinstance(member, type) and name.lower() in (model, package.name + model):
                        return f"{module.__name__}.{name}"
    return None
