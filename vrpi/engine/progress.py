"""Progress bars and notices, and when to show them."""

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


def in_jupyter() -> bool:
    """Return whether this process is a Jupyter kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def notify(text: str) -> None:
    """Print a notice on a line of its own, even while a bar is drawn."""
    if silenced() or sys.stderr is None:
        return
    from tqdm import tqdm

    with tqdm.external_write_mode(sys.stderr):
        print(f"vrpi: {text}", file=sys.stderr, flush=True)


def new_bar(**options: Any) -> Any:
    """Return a bar of tqdm's, on the stream where it belongs."""
    from tqdm import tqdm

    # JupyterLab paints stderr red, and keeps that band even when the bar in it has been erased.
    return tqdm(file=sys.stdout if in_jupyter() else sys.stderr, **options)


def bars_wanted(progress: bool | None) -> bool:
    """Decide whether to draw a progress bar: by default, only where a person is watching."""
    if progress is not None:
        return progress
    if silenced():
        return False
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return in_jupyter() or in_terminal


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
            self.drawn = new_bar(desc=text, total=1.0, initial=done, bar_format=LAYOUT, leave=False)
        self.drawn.set_description_str(text, refresh=False)
        self.drawn.update(max(0.0, done - self.drawn.n))

    def close(self) -> None:
        if self.drawn is not None:
            self.drawn.close()
