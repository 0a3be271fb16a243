"""What a press of Ctrl-C does while vrpi solves.

The first press ends the solve, which returns its best plan. A second one soon after raises
`KeyboardInterrupt` through every solve, since nothing else would end a loop of them.

Presses are counted where the signal arrives. So each counts once, however many solves it passes
through, and a `KeyboardInterrupt` that code raises, such as a `progress` function, is no press.
"""

import _thread
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

from vrpi.engine.progress import in_jupyter, notify

WINDOW = 5.0  # seconds after a press, or after its notice, in which another one raises
RETRY = 0.02  # seconds until a press that came at a bad moment is tried again
# An exception between the steps of these modules would leave a `with` block half entered.
BOOKKEEPING = ("contextlib", "vrpi.engine.run")
_IS_QUIET = ContextVar("is_quiet", default=False)


class _Block(NamedTuple):
    """A block of `listening`, and the number of imports that were under way when it began."""

    stop: Callable[[], None]
    raises: bool
    imports: int


class _Listener:
    """The handler of SIGINT while a block listens. Between blocks, it remembers the last press."""

    def __init__(self) -> None:
        self.blocks: list[_Block] = []
        self.usual_handler: Any = None
        self.last_press = -math.inf
        self.is_ending = False  # a second press is on its way out through the blocks
        self.owes_stop = self.owes_notice = False
        self.timer: threading.Timer | None = None
        self.expects_repeat = False  # the next signal is the timer's, and no press

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.expects_repeat:
            self.expects_repeat = False
        else:
            try:
                self.usual_handler(number, frame)
                return  # the program deals with Ctrl-C in a way of its own
            except KeyboardInterrupt:
                self._count_press()
        if not self.blocks:  # the last one is just ending, and will see to the press
            return
        block = self.blocks[-1]
        # A library that is left half imported may not work again, so only a second press does that.
        is_importing = _imports(frame) > block.imports
        if _cannot_raise(frame) or (is_importing and not self.is_ending):
            self.repeat_after(RETRY)
            return
        self.owes_stop = False
        block.stop()
        if block.raises or self.is_ending:
            raise KeyboardInterrupt

    def _count_press(self) -> None:
        now = time.monotonic()
        self.is_ending |= now - self.last_press < WINDOW
        self.last_press = now
        self.owes_stop = self.owes_notice = True

    def repeat_after(self, seconds: float) -> None:
        def repeat() -> None:
            self.expects_repeat = True
            if hasattr(signal, "pthread_kill"):  # unlike the other, it also ends a wait
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                _thread.interrupt_main()

        if self.timer is not None:
            self.timer.cancel()
        self.timer = threading.Timer(seconds, repeat)
        self.timer.start()

    def enter(self, block: _Block) -> None:
        if not self.blocks:
            self.usual_handler = signal.signal(signal.SIGINT, self)
        self.blocks.append(block)

    def leave(self) -> None:
        block = self.blocks.pop()
        while (timer := self.timer) is not None:
            self.timer = None
            timer.cancel()
            timer.join()
        if not self.blocks:
            signal.signal(signal.SIGINT, self.usual_handler)
            self.expects_repeat = False
        owes_stop, owes_notice, is_ending = self.owes_stop, self.owes_notice, self.is_ending
        self.owes_stop = self.owes_notice = False
        if owes_stop:
            block.stop()
        if is_ending and not self.blocks:
            self.is_ending, self.last_press = False, -math.inf
        elif owes_notice and not is_ending and not _IS_QUIET.get():
            again = "interrupt the kernel" if in_jupyter() else "press Ctrl-C"
            notify(f"stopped early. To end a loop of solves, {again} again within {WINDOW:g} s.")
            self.last_press = time.monotonic()


_LISTENER = _Listener()


@contextmanager
def listening(stop: Callable[[], None], *, raises: bool) -> Iterator[None]:
    """Call `stop` at a press within the block, and print the notice when the block ends.

    A first press then raises `KeyboardInterrupt` only with `raises`, and a second one always does.
    Where blocks are nested, the innermost gets the press.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    _LISTENER.enter(_Block(stop, raises, _imports(sys._getframe())))
    try:
        yield
        if is_ending():  # some code in the block has swallowed the exception
            raise KeyboardInterrupt
    finally:
        _LISTENER.leave()


def is_ending() -> bool:
    """Return whether Ctrl-C was pressed a second time, so that nothing may catch its exception."""
    return _LISTENER.is_ending


def repeat_after(seconds: float) -> None:
    """Give the press to the block again, if that has not ended by then. It is no second press."""
    _LISTENER.repeat_after(seconds)


@contextmanager
def without_notice() -> Iterator[None]:
    """Leave out the notice, for a caller that one press ends. A solve around it still gives one."""
    token = _IS_QUIET.set(_IS_QUIET.get() or not _LISTENER.blocks)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def _callers(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _imports(frame: FrameType | None) -> int:
    """Count the imports that are under way. A solve may itself be called from one."""
    return sum(each.f_code.co_name == "_find_and_load" for each in _callers(frame))


def _cannot_raise(frame: FrameType | None) -> bool:
    """Return whether an exception here would skip a cleanup, or be printed and dropped."""
    if frame is not None and frame.f_globals.get("__name__") in BOOKKEEPING:
        return True
    return any(
        each.f_globals is globals() or each.f_code.co_name == "__del__" for each in _callers(frame)
    )
