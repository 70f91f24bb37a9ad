"""How a job tells its caller what it is doing."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

# Called as ``show(detail, n_done)``, where `n_done` is optional.
ShowProgress = Callable[..., Any]
_MOST_NOTICES = 10


def _no_progress(title: str, total: float | None = None) -> AbstractContextManager[ShowProgress]:
    return nullcontext(lambda detail="", n_done=None: None)


class Monitor(NamedTuple):
    """Receives a job's notices and its progress. By default, notices become warnings."""

    notice: Callable[[str], None] = warnings.warn
    progress: Callable[..., AbstractContextManager[ShowProgress]] = _no_progress

    def notices(self, messages: list[str]) -> None:
        """Pass on each of `messages`."""
        for message in messages:
            self.notice(message)


DEFAULT_MONITOR = Monitor()


def first_notices(notices: list[str]) -> list[str]:
    """Return the distinct notices of many batches, cut to a readable number."""
    texts = list(dict.fromkeys(notices))
    if len(texts) > _MOST_NOTICES:
        texts[_MOST_NOTICES:] = ["later parts of the input have more notices like these"]
    return texts
