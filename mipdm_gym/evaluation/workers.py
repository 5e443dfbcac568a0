"""Where episodes run: our own processes, which we can stop, or a user's executor.

Either way, an episode that is lost with its worker waits until the others are done, is tried again
alone, and counts as an error only if it is lost once more.
"""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent import futures
from multiprocessing.connection import wait
from typing import Any

from ..errors import UserError
from .episode import Record, Runner, Task, error_record, run_task

# A fork starts at once, with the parent's compiled code and agents. Elsewhere it is not safe.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_POLL = 0.2  # s between looks at the workers' pulses
_TASKS_A_JOB = 4  # submitted ahead to an executor
_LEAST_WINDOW = 32
_KILLED = "the episode killed its worker twice"


def run_in_processes(
    tasks: Iterator[Task], jobs: int, timeout: float, runner: Runner
) -> Generator[Record, None, None]:
    """Yield each episode's record as it ends. Forked workers start from a copy of `runner`."""
    lost: list[Task] = []
    yield from _pool(tasks, jobs, timeout, runner, lost)
    for task in lost:
        again: list[Task] = []
        yield from _pool(iter([task]), 1, timeout, runner, again)
        if again:
            yield error_record(task, _KILLED)


def run_on_executor(
    tasks: Iterator[Task], executor: futures.Executor, jobs: int, timeout: float, runner: Runner
) -> Generator[Record, None, None]:
    """The same on an executor. If that breaks for good, our own processes finish the run."""
    lost: list[Task] = []
    try:
        yield from _submit(tasks, executor, max(_TASKS_A_JOB * jobs, _LEAST_WINDOW), lost)
        while lost:
            again: list[Task] = []
            yield from _submit(iter(lost[:1]), executor, 1, again)
            task = lost.pop(0)
            if again:
                yield error_record(task, _KILLED)
    except futures.BrokenExecutor:
        warnings.warn("the executor broke, so local processes finish the run", stacklevel=1)
        jobs = min(jobs, os.cpu_count() or 1)
        yield from run_in_processes(itertools.chain(lost, tasks), jobs, timeout, runner)


def _submit(
    tasks: Iterator[Task], executor: futures.Executor, window: int, lost: list[Task]
) -> Iterator[Record]:
    running: dict[futures.Future, Task] = {}
    try:
        while True:
            for task in itertools.islice(tasks, window - len(running)):
                lost.append(task)  # until the executor has taken it
                running[executor.submit(run_task, task)] = lost.pop()
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                error = futures.CancelledError() if future.cancelled() else future.exception()
                if error is None:
                    yield future.result()
                elif type(error).__name__ == "KilledWorker":  # Dask's word for it
                    lost.append(running[future])
                elif isinstance(error, futures.CancelledError):
                    raise UserError("the executor cancelled an episode; run again to resume")
                else:
                    raise error
                del running[future]
    finally:
        lost.extend(running.values())
        for future in running:
            future.cancel()


class _Worker:
    """A process that runs one task at a time, and counts its steps where we can see them."""

    def __init__(self, runner: Runner) -> None:
        self.connection, theirs = _CONTEXT.Pipe()
        self._steps = _CONTEXT.RawValue("q", 0)
        inherited = runner if _CONTEXT.get_start_method() == "fork" else None
        self.process = _CONTEXT.Process(target=_serve, args=(theirs, self._steps, inherited))
        self.process.start()
        theirs.close()

    def begin(self, task: Task) -> None:
        self.task = task
        self._seen, self._silent = self._steps.value, 0.0
        with contextlib.suppress(OSError):  # a dead worker shows when we wait for its answer
            self.connection.send(task)

    def silence(self, elapsed: float) -> float:
        """How long it has taken no step, s, given the time since we last asked."""
        steps = self._steps.value
        self._seen, self._silent = steps, self._silent + elapsed if steps == self._seen else 0.0
        return self._silent

    def answer(self) -> Record | None:
        """The record that it sent, or None if it died."""
        try:
            answer = self.connection.recv() if self.connection.poll() else None
        except (EOFError, OSError):
            return None
        if isinstance(answer, str):
            raise UserError(answer)
        return answer

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _pool(
    tasks: Iterator[Task], jobs: int, timeout: float, runner: Runner, lost: list[Task]
) -> Iterator[Record]:
    workers: list[_Worker] = []
    try:
        while True:
            for task in itertools.islice(tasks, jobs - len(workers)):
                workers.append(_Worker(runner))
                workers[-1].begin(task)
            if not workers:
                return
            started = time.monotonic()
            ready = wait([worker.connection for worker in workers], _POLL)
            elapsed = min(time.monotonic() - started, 2 * _POLL)  # a suspended run is no hang
            for worker in list(workers):
                task, following = worker.task, None
                if worker.connection in ready or not worker.process.is_alive():
                    record = worker.answer()
                    following = next(tasks, None) if record else None
                elif worker.silence(elapsed) > timeout:
                    record = error_record(task, f"the agent hung: no decision in {timeout:g} s")
                else:
                    continue
                if following:
                    worker.begin(following)
                else:
                    worker.stop()
                    workers.remove(worker)
                if record:
                    yield record
                else:
                    lost.append(task)
    finally:
        for worker in workers:
            worker.stop()


def _serve(connection: Any, steps: Any, runner: Runner | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if "torch" in sys.modules:  # its thread pool does not survive a fork
        sys.modules["torch"].set_num_threads(1)

    def pulse() -> None:
        steps.value += 1

    runner = runner or Runner()
    runner.pulse = pulse
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            task = connection.recv()
            try:
                answer: Record | str = runner.run(task)
            except UserError as error:
                answer = str(error)
            sys.stdout.flush()  # we are killed without notice, and an agent may have printed
            connection.send(answer)


def _end_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)
