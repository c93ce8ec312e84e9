import signal
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.services.running import Pipeline


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """Third-party test data, which is kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party test data (../shared/data) is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def pipeline(tmp_path_factory):
    """One running pipeline for all tests that do it no harm. Give each test a stream of its own."""
    with Pipeline(tmp_path_factory.mktemp("pipeline")) as running:
        yield running.wait_ready()


@pytest.fixture
def start_pipeline(tmp_path):
    """Starts a pipeline of the test's own, given the flags of `wavemax run`, and waits for `nodes` nodes."""
    with ExitStack() as stack:

        def start(*flags, nodes=1, **keywords):
            return stack.enter_context(Pipeline(tmp_path, *flags, **keywords)).wait_ready(nodes)

        yield start


@pytest.fixture
def stream():
    """A stream's name that no other test uses."""
    return uuid.uuid4().hex
