"""Progress bars, and when to draw them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from vrpi.model.result import Progress
from vrpi.model.units import shown

Watcher = Callable[[Progress], object]
DELAY = 1.0  # seconds; a quicker solve shows no bar unless one was asked for
LAYOUT = "{percentage:3.0f}%|{bar:30}| {desc}"


def silenced() -> bool:
    """Return whether `VRPI_PROGRESS=0` has switched off bars and notices."""
    return os.environ.get("VRPI_PROGRESS") == "0"


def bars_wanted(progress: bool | None) -> bool:
    """Decide whether to draw a progress bar: by default, only where a person is watching."""
    if progress is not None:
        return progress
    if silenced():
        return False
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_jupyter = hasattr(shell, "kernel")
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return in_jupyter or in_terminal


@contextmanager
def watching(
    progress: bool | Watcher | None,
) -> Iterator[Callable[[Progress, float], object] | None]:
    """Turn the `progress` argument of `solve` into a `Run.watcher`."""
    if callable(progress):
        yield lambda moment, _: progress(moment)
        return
    if not bars_wanted(progress):
        yield None
        return
    bar = _Bar(delay=0.0 if progress else DELAY)
    try:
        if progress:
            bar.show(Progress(0.0, 0, None), 0.0)
        yield bar.show
    finally:
        bar.close()


class _Bar:
    """A bar that is made only after a delay, so that a loop of short solves pays for none."""

    def __init__(self, delay: float) -> None:
        self.delay = delay
        self.drawn: Any = None

    def show(self, moment: Progress, fraction: float) -> None:
        if moment.seconds < self.delay:
            return
        from tqdm import tqdm

        best = "no plan yet" if moment.objective is None else f"best {shown(moment.objective)}"
        text, done = f"{tqdm.format_interval(moment.seconds)} {best}", 0.9999 * fraction
        if self.drawn is None:
            self.drawn = tqdm(desc=text, total=1.0, initial=done, bar_format=LAYOUT, leave=False)
        self.drawn.set_description_str(text, refresh=False)
        self.drawn.update(max(0.0, done - self.drawn.n))

    def close(self) -> None:
        if self.drawn is not None:
            self.drawn.close()
