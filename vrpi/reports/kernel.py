"""Run a notebook in a kernel of this very interpreter, which ends when its caller does."""

import logging
import os
import sys
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync

from vrpi.engine.progress import bars_wanted

GRACE = 3.0  # seconds between asking a kernel to end and killing it


def execute(path: Path, cwd: Path) -> Any:
    """Run the notebook at `path` in the folder `cwd`, saving it as it goes, and return it.

    papermill runs in a thread, out of the reach of Ctrl-C. Raised inside its event loop,
    KeyboardInterrupt leaves tasks on closed sockets, and a kernel that was starting alive.
    """
    kernels: list[AsyncKernelManager] = []

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            # A kernel may log the interrupt that is part of an orderly shutdown as an error.
            return KernelSpec(argv=[*command, "--log-level=CRITICAL"], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options, cwd=str(cwd), env=_environment())
            kernels.append(self)

    def run() -> Any:
        template = str(path).replace("{", "{{").replace("}", "}}")  # papermill formats its paths
        with closing(ensure_event_loop()):
            return papermill.execute_notebook(
                template, template, kernel_manager_class=OwnKernel, progress_bar=bars_wanted(None)
            )

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(run)
        try:
            while not job.done():
                wait([job], 0.1)  # on Windows, Ctrl-C cannot end a wait without a limit
        finally:
            _stop(job, kernels)
    return job.result()


def _environment() -> dict[str, str]:
    """Return our environment, fit for a kernel that draws inline and runs in another folder."""
    places = {
        name: str(Path(place).expanduser().resolve())
        for name in ("VRPI_DATA", "VRPI_CACHE")
        if (place := os.environ.get(name))
    }
    quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # an older ipykernel's debugger would warn
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return {**os.environ, **places, **quiet, **inline}


def _stop(job: Future[Any], kernels: Iterable[AsyncKernelManager]) -> None:
    """End the kernels and their workers until the job is over, through any further Ctrl-C.

    An interrupt would not do: `solve` catches it, and the notebook would go on to report
    a run that was cut short.
    """
    log, deadline = logging.getLogger("papermill"), monotonic() + GRACE
    was_disabled, log.disabled = log.disabled, True  # it would announce a dead kernel
    while not job.done():
        with suppress(KeyboardInterrupt):
            for kernel in kernels:
                if process := kernel.provisioner:
                    run_sync(process.terminate if monotonic() < deadline else process.kill)()
            wait([job], 0.1)
    log.disabled = was_disabled
