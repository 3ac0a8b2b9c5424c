"""Errors whose message is written for the user, each with the exit status it causes."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class LabsuiteError(Exception):
    """The base of every error that the suite raises on purpose."""

    exit_status = 3


class InputError(LabsuiteError, ValueError):
    """A bad parameter, name or file."""

    exit_status = 2


class LimitError(InputError):
    """A value lies beyond the bench's limits and was not sent."""


class BenchError(LabsuiteError):
    """An instrument is missing, silent or reports an error. It stops a campaign."""


class NoTriggerError(BenchError):
    """The oscilloscope was armed and saw no trigger in time."""


class NoAnswerError(BenchError):
    """An instrument cannot be reached, or its replies are not whole. A note on it says what was sent."""


class UnsafeError(BenchError):
    """An output could not be turned off."""

    #: The names of those whose output may still be on.
    instruments: tuple[str, ...] = ()

    @classmethod
    def about(cls, instruments: Iterable[str], cause: str) -> "UnsafeError":
        names = tuple(instruments)
        error = cls(f"Turn off {' and '.join(names)} by hand: {cause} (OUTPUT MAY STILL BE ON)")
        error.instruments = names
        return error

    @classmethod
    def after(cls, failures: Mapping[str, BaseException]) -> "UnsafeError":
        """From what went wrong with each instrument."""
        if all(isinstance(error, NoAnswerError) for error in failures.values()):
            return cls.about(failures, "they do not answer" if len(failures) > 1 else "it does not answer")
        return cls.about(failures, "; ".join(dict.fromkeys(map(describe, failures.values()))))


class StoreError(LabsuiteError):
    """The result file could not be written."""


class ChipError(LabsuiteError):
    """The bench works and the chip does not: a short or an empty socket. A campaign goes on."""

    exit_status = 1


class Aborted(BaseException):
    """Unwinds a run on request. Like KeyboardInterrupt, it passes through `except Exception`."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest right one."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return InputError(f"unknown {kind} {name!r}; did you mean {close[0]!r}?")
    return InputError(
        f"unknown {kind} {name!r}; " + (f"choose from {', '.join(names)}" if names else "there are none")
    )


def describe(error: BaseException) -> str:
    """One line for the user; errors that are not ours keep their type's name."""
    if isinstance(error, LabsuiteError):
        return str(error)
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
