"""How long work tells a terminal how far it is, without knowing of the terminal."""

from collections.abc import Callable
from contextvars import ContextVar
from itertools import count

# It takes the name of a stage, the steps done, and the steps in all.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def begin(stage: str, steps: int) -> Callable[[], None]:
    """Start a stage. Call the result, from any thread, after each step."""
    report, done = listener.get(), count()

    def advance() -> None:
        if report:
            report(stage, next(done), steps)

    advance()
    return advance
