"""Progress of long work. The library prints nothing: the command listens and draws the bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float, float, str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener`. None silences the steps of work that reports its own progress."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(done: float, total: float, what: str) -> None:
    if listener := _listener.get():
        listener(done, total, what)
