"""Running jobs on Dask. Each of its workers gets a copy of the files, and runs the jobs in processes of its own."""

import contextlib
import itertools
import json
import logging
import os
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from windfdi.campaign.code import code_hash
from windfdi.campaign.outcome import Job, Outcome
from windfdi.campaign.plan import Plan, built, swap_paths
from windfdi.campaign.workers import Pool, Stopped
from windfdi.errors import InputError, SimulationError, WindFDIError
from windfdi.fmi.description.port_map import PortMap
from windfdi.io.scratch import Scratch

try:
    import distributed
except ImportError:
    raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None

CONNECT, FIRST_WORKER = 10, 600
"""Seconds to wait for the scheduler, and for a worker to join it."""
_NO_FILES = (("wind", "fields"), ("controller", "folder"))
"""A scenario's keys that name a pattern or a folder, which move with the files."""


class _Files(distributed.WorkerPlugin):  # type: ignore[misc]
    """The campaign's files, by their paths on the client. As a plugin, it also reaches workers that join later."""

    def __init__(self, plan: Plan) -> None:
        self.code = code_hash()
        self.contents = {path: Path(path).read_bytes() for path in plan.files}
        self.folder = os.getcwd()
        for model in {case.scenario["plant"] for case in plan.cases if "plant" in case.scenario}:
            self._add(built(model, plan.compiler))
        entrants = [*plan.detectors, *(case.controller for case in plan.cases if case.controller)]
        maps = {entrant.file for entrant in entrants if entrant.file and entrant.file.endswith(".toml")}
        for path in maps | {case.scenario["ports"] for case in plan.cases if "ports" in case.scenario}:
            self.contents[path] = self._port_map(path, plan.compiler).encode()
        tables = [(case.scenario.get(table) or {}, key) for case in plan.cases for table, key in _NO_FILES]
        self.moved = {*self.contents, *(table[key] for table, key in tables if table.get(key))}
        self.places = {path: _place(path) for path in (*self.moved, self.folder)}

    def _add(self, path: str) -> str:
        self.contents[path] = Path(path).read_bytes()
        return path

    def _port_map(self, path: str, compiler: str) -> str:
        """The map with each model as a built FMU, by a relative path."""
        port_map = PortMap(path, any_port=True)
        data: dict[str, Any] = port_map.settings.model_dump(exclude_unset=True) | {"format": port_map.settings.format}
        for key, model in port_map.models().items():
            fmu = self._add(str(Path(built(model, compiler)).resolve()))
            table = data if len(key) == 1 else data["part"][key[1]]
            table[str(key[-1])] = "../" * _place(path).count("/") + _place(fmu)
        return "".join(f"{key} = {_toml(value)}\n" for key, value in data.items())

    def setup(self, worker: Any) -> None:
        self.scratch = Scratch(worker.local_directory)
        self.root = self.scratch.path
        (self.root / self.places[self.folder]).mkdir(parents=True, exist_ok=True)
        for path, content in self.contents.items():
            copy = self.root / self.places[path]
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        self.pool = Pool(self.root / self.places[self.folder])

    def teardown(self, worker: Any) -> None:
        self.pool.close()
        self.scratch.remove()


def _place(path: str) -> str:
    """Where a file's copy goes. The folders are kept, so that relative paths between the files hold."""
    anchor, *parts = Path(path).parts
    return "/".join(["".join(filter(str.isalnum, anchor)) or "root", *parts])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _work(plugin: str, text: str) -> str | Exception:
    """On a Dask worker. An expected error is returned, since Dask would log a raised one with its traceback."""
    worker = distributed.get_worker()
    files = worker.plugins[plugin]
    if files.code != code_hash():
        return InputError(f"the Dask worker {worker.address} has another version of windfdi. Install the same one.")
    copies = {path: str(files.root / place) for path, place in files.places.items() if path in files.moved}

    def as_on_the_client(message: str) -> str:
        for path, copy in copies.items():
            message = message.replace(copy, path)
        return message

    try:
        outcome: Outcome = files.pool.run(Job.model_validate(swap_paths(json.loads(text), copies)))
    except Stopped:  # this Dask worker is shutting down
        raise distributed.Reschedule from None
    except (WindFDIError, OSError) as error:
        kind = InputError if isinstance(error, InputError) else SimulationError
        return kind(f"{as_on_the_client(str(error)).rstrip('.')} (on the Dask worker {worker.address}).")
    outcome.error = outcome.error and as_on_the_client(outcome.error)
    outcome.notes = list(map(as_on_the_client, outcome.notes))
    return outcome.model_dump_json()


class Cluster:
    """Runs jobs on the workers of a Dask scheduler."""

    def __init__(self, address: str, plan: Plan) -> None:
        self._address = address
        self._plugin = f"windfdi-{uuid.uuid4().hex}"
        try:
            distributed.comm.get_address_host_port(address)
        except (ValueError, TypeError, NotImplementedError):
            raise InputError(f"--scheduler {address}: is not an address such as tcp://HOST:8786.") from None
        files = _Files(plan)
        try:
            self._client = distributed.Client(address, timeout=CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there: {error}") from None
        try:
            with self._translated():
                if not self._client.nthreads():
                    logging.getLogger("windfdi").warning("Waiting for a worker to join %s.", address)
                    self._client.wait_for_workers(1, timeout=FIRST_WORKER)
                self._client.register_plugin(files, name=self._plugin)
        except BaseException:
            self.close()
            raise

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[Outcome]:
        """The outcomes as they come. Two jobs are in hand for each thread that the cluster has at the time."""
        waiting, pending = iter(jobs), distributed.as_completed(loop=self._client.loop)
        while True:
            with self._translated():
                room = 2 * max(sum(self._client.nthreads().values()), 1) - pending.count()
                for job in itertools.islice(waiting, max(room, 0)):
                    pending.add(self._client.submit(_work, self._plugin, job.model_dump_json(), pure=False))
                if pending.is_empty():
                    return
                answers = [future.result() for future in pending.next_batch()]
            for answer in sorted(answers, key=lambda answer: isinstance(answer, Exception)):
                if isinstance(answer, Exception):
                    raise answer
                yield Outcome.model_validate_json(answer)

    def close(self) -> None:
        """Stop this campaign's processes and remove its files. The cluster stays up."""
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # the scheduler may be gone, or may never have had the plugin
                self._client.unregister_worker_plugin(self._plugin)
        log = logging.getLogger("distributed.client")  # it logs a traceback if it is closed while it reconnects
        disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = disabled

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except WindFDIError:
            raise
        except (Exception, CancelledError) as error:  # Dask passes on whatever a remote machine raised
            hint = " Install windfdi for the scheduler and every worker." if isinstance(error, ImportError) else ""
            cause = f"{type(error).__name__}: {error}".rstrip(". ")
            raise SimulationError(f"the Dask cluster at {self._address} failed: {cause}.{hint}") from error
