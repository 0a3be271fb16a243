"""Progress bars, and when to draw them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vrpi.model.result import Progress
from vrpi.model.units import shown

Watcher = Callable[[Progress], object]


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
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    delay = 0 if progress else 1  # seconds; a quick solve shows no bar unless one was asked for
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=delay) as bar:

        def show(moment: Progress, fraction: float) -> None:
            best = "no plan yet" if moment.objective is None else f"best {shown(moment.objective)}"
            bar.set_description_str(best, refresh=False)
            bar.update(max(0.0, 0.9999 * fraction - bar.n))

        yield show
