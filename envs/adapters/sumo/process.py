"""Starting and closing SUMO: in this process if its `libsumo` is free, and else over TraCI."""

import os
import shutil
import subprocess
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sumolib

from mipdm_gym.errors import UserError, require

from ...maps.files import MapFile
from ...maps.netconvert import sumo_program
from ...maps.xml_files import read_xml

# Our judge finds the collisions. Nobody may vanish from a queue, or jump from lane to lane.
_OPTIONS = (
    "--collision.action none --time-to-teleport -1 --lanechange.duration 3 --ignore-route-errors "
    "--step-method.ballistic --no-step-log --no-warnings --xml-validation never "
    "--xml-validation.net never --xml-validation.routes never"
)
_SPECIAL = frozenset(",%$")  # SUMO splits a path at these, or expands them
_START_TIME = 120.0  # s

_LIBRARY_IN_USE = threading.Lock()  # `libsumo` holds one simulation for the whole process


def _free_library() -> None:
    """A forked process has a copy of its parent's simulation, which nobody in it may use."""
    global _LIBRARY_IN_USE
    _LIBRARY_IN_USE = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_library)


class Sumo:
    """One SUMO for one map. `api` has TraCI's domains, such as `api.vehicle`."""

    def __init__(self, file: MapFile, dt: float) -> None:
        assert file.sumo is not None
        configuration = file.sumo
        self.owner = os.getpid()  # a forked process cannot use it, and must leave it alone
        self.api: Any = None
        self._folder = Path(tempfile.mkdtemp(prefix="mipdm-gym-sumo-"))
        self._log = self._folder / "errors.log"
        self._remove_folder = self._finalizer(shutil.rmtree, self._folder, True)
        self._stop: Any = None
        self._errors: tuple[type[Exception], ...] = (OSError,)
        # The copy is free of the byte-order marks and blanks that we accept and SUMO does not.
        network = self._folder / "network.net.xml"
        network.write_bytes(read_xml(configuration.network))
        self._arguments = [*_OPTIONS.split(), *configuration.options, "--step-length", str(dt)]
        self._arguments += ["--begin", str(configuration.begin)]
        self._arguments += ["--net-file", str(network), "--error-log", str(self._log)]
        for option, paths in (("-a", configuration.additional), ("-r", configuration.routes)):
            if paths:
                self._arguments += [option, ",".join(map(self._plain, paths))]

    def _finalizer(self, action: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """It acts once: when it is called, or else when this object goes."""
        return weakref.finalize(self, _act_if_owner, self.owner, action, *arguments)

    def _plain(self, path: Path) -> str:
        """A path that SUMO takes as it is, which may be that of a copy."""
        if _SPECIAL.isdisjoint(str(path)):
            return str(path)
        copy = Path(tempfile.mkdtemp(dir=self._folder), "input" + "".join(path.suffixes[-2:]))
        return str(shutil.copyfile(path, copy))

    def load(self, seed: int) -> None:
        """Begin the simulation anew, and start SUMO if it does not run."""
        arguments = [*self._arguments, "--seed", str(seed)]
        with self.guarded():
            if self.api is not None:
                self.api.load(arguments)
            elif _LIBRARY_IN_USE.acquire(blocking=False):
                self._start_library(arguments)
            else:
                self._start_process(arguments)
            self.api.simulation.getTime()  # a process answers only once it has read the files

    def _start_library(self, arguments: list[str]) -> None:
        try:
            library = require("libsumo", "sumo")
        except BaseException:
            _LIBRARY_IN_USE.release()
            raise
        self._stop = self._finalizer(_close_library, library)
        self._errors = (OSError, library.TraCIException, library.FatalTraCIError)
        library.start(["sumo", *arguments])
        self.api = library

    def _start_process(self, arguments: list[str]) -> None:
        traci = require("traci", "sumo")
        self._errors = (OSError, traci.TraCIException, traci.FatalTraCIError)
        program, variables = sumo_program("sumo")
        port, quiet = sumolib.miscutils.getFreeSocketPort(), subprocess.DEVNULL
        command = [program, *arguments, "--remote-port", str(port)]
        self.process = subprocess.Popen(command, env=variables, stdout=quiet, stderr=quiet)
        self._stop = self._finalizer(_end_process, self.process)
        deadline = time.monotonic() + _START_TIME
        while self.api is None:
            try:
                self.api = traci.connection.Connection("localhost", port, self.process, None, False)
            except OSError:
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A failure of SUMO within this block stops it, and raises one error with the cause."""
        try:
            yield
        except self._errors as error:
            self._halt()
            log = self._log.read_text(errors="replace") if self._log.is_file() else ""
            cause = " ".join((log or str(error)).split()).removesuffix(" Quitting (on error).")
            raise UserError(f"SUMO has stopped: {cause[:300]}") from None

    def _halt(self) -> None:
        if self._stop is not None:
            self._stop()
        if (socket := getattr(self.api, "_socket", None)) is not None:
            socket.close()
        self.api = None

    def close(self) -> None:
        """End SUMO, and remove its files."""
        self._halt()
        self._remove_folder()


def _close_library(library: Any) -> None:
    with suppress(library.TraCIException, library.FatalTraCIError):
        library.close()
    _LIBRARY_IN_USE.release()


def _end_process(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()


def _act_if_owner(owner: int, action: Callable[..., Any], *arguments: Any) -> None:
    if os.getpid() == owner:
        action(*arguments)
