"""Real services in their own processes, started as users start them."""

import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress

import psutil

from wavemax_services.transport.inquiry import ask_publisher
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.wire import Sender, Subscriber, UnreachableError

# Generous: a first start compiles the solver, on a machine that is running other tests.
PATIENCE = 240
WAVEMAX = (sys.executable, "-m", "wavemax_services")


def wait_for(condition, timeout=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def refusal(attempt, words):
    """What `attempt(timeout)` is told, given time enough for it to contain `words`.

    A client that runs out of time can only say what it has learnt so far, which is less on a busy machine.
    """
    told = ""
    for timeout in (0.5, 1, 2, 4, 8, 16):
        try:
            attempt(timeout)
        except UnreachableError as error:
            told = str(error)
        else:
            raise AssertionError("it was not refused")
        if words in told:
            break
    return told


def receive(subscriber, count, timeout=PATIENCE):
    results = []
    while len(results) < count:
        results.append(subscriber.receive(timeout))
        assert results[-1] is not None, f"only {len(results) - 1} of {count} results came"
    return results


def get(address, path):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://{address}{path}"
        ) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class Pipeline:
    """`wavemax run` with `flags`, on ports of its own. Its log and its temporary files go to `folder`."""

    def __init__(self, folder, *flags, keys=None, input=None, output=None, command=WAVEMAX, **popen):
        folder.mkdir(parents=True, exist_ok=True)
        self.input, self.output, self.keys = input or free_endpoint(), output or free_endpoint(), keys
        self.temporary, self._log = folder / "tmp", folder / "pipeline.log"
        self.temporary.mkdir(exist_ok=True)
        self._popen = {"env": os.environ | {"TMPDIR": str(self.temporary)}, "start_new_session": True} | popen
        self._others = []
        endpoints = ["--input", self.input, "--output", self.output]
        self.process = self._spawn([*command, "run", *endpoints, "--log-format=json", *flags])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def wait_ready(self, nodes=1):
        def ready():
            assert self.process.poll() is None, self._log.read_text()
            with suppress(UnreachableError):
                report = self.status(timeout=5)
                return "nodes" in report and [n["state"] for n in report["nodes"]].count("ready") >= nodes

        wait_for(ready)
        return self

    def status(self, timeout=PATIENCE):
        return ask_publisher(self.output, self.keys, timeout)

    def sender(self, **keywords):
        return Sender(self.input, keys=self.keys, timeout=PATIENCE, **keywords)

    def subscriber(self, streams=None, **keywords):
        return Subscriber(self.output, streams, keys=self.keys, timeout=PATIENCE, **keywords)

    def add(self, *command):
        """Start a further process, such as a node, that ends with the pipeline."""
        self._others.append(self._spawn(command))
        return self._others[-1]

    def services(self, name):
        """The live processes of "ingest", "solve" or "publish"."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                found += [child] if name in child.cmdline() else []
        return found

    def kill(self, name):
        victim = wait_for(lambda: self.services(name))[0]
        victim.kill()
        wait_for(lambda: victim not in self.services(name))

    def stop(self, number=signal.SIGTERM):
        """Signal the whole group, as a terminal does, and return the exit status."""
        os.killpg(self.process.pid, number)
        return self.process.wait(PATIENCE)

    def log(self):
        lines = self._log.read_text().splitlines()
        return [json.loads(line) if line.startswith("{") else {"message": line} for line in lines]

    def close(self):
        children = psutil.Process(self.process.pid).children() if self.process.poll() is None else []
        for process in (self.process, *self._others):
            process.kill()
            process.wait()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        sys.stderr.write(self._log.read_text())  # pytest shows it if the test failed

    def _spawn(self, command):
        with self._log.open("ab") as log:
            return subprocess.Popen([*map(str, command)], stderr=log, **self._popen)
