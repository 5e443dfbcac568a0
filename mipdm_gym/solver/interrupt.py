"""Lets the caller stop a solve, for a time limit or for Ctrl-C."""

import ctypes
from collections.abc import Callable, Generator
from time import perf_counter

from ..jit.decorators import kernel
from ..jit.structs import Struct, call_predicate

WORK_BETWEEN_POLLS = 1_000_000
"""In operations: about a millisecond."""


class Interrupt(Struct):
    function: int
    context: int
    """The address of the C function `int stop(void *context)`, or 0, and its argument."""
    work: int
    """Operations since it was last called."""
    requested: bool


@kernel
def should_stop(interrupt: Interrupt, work: int) -> bool:
    """Count `work` operations, and ask the caller if it is time to."""
    interrupt.work += work
    if interrupt.work >= WORK_BETWEEN_POLLS and interrupt.function and not interrupt.requested:
        interrupt.work = 0
        interrupt.requested = call_predicate(interrupt.function, interrupt.context)
    return interrupt.requested


_next = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.py_object)(next)
NEXT = ctypes.cast(_next, ctypes.c_void_p).value or 0
"""Python's `next` as such a function. Its context is the `id` of a `watch`."""


def watch(
    deadline: float, raised: list[BaseException], report: Callable[[], None] | None
) -> Generator[int, None, None]:
    """Yield whether to stop. What `report` or a signal handler raises is put into `raised`.

    No exception can pass through a kernel. A function could be interrupted before it reached its
    `try`, but a generator that has been started is always inside it.
    """
    try:
        stop = False
        while not stop:
            yield 0
            if report:
                report()
            stop = perf_counter() >= deadline
        yield 1
    except GeneratorExit:
        return
    except BaseException as error:
        raised.append(error)
        yield 1
