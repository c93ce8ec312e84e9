import stat
from contextlib import closing

import pytest
import zmq
import zmq.auth

from tests.services.running import WAVEMAX, Pipeline, receive, refusal
from tests.wire import plain
from wavemax_services.runtime.process import metrics_address
from wavemax_services.transport.messages import NodeBeat
from wavemax_services.transport.security import Door
from wavemax_services.transport.uplink import Uplink
from wavemax_stream import DelayDopplerGrid, InputError, waveforms
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.wire import ClientKeys, Sender, Subscriber, UnreachableError
from wavemax_stream.wire.keys import write_key_pair

GRID = DelayDopplerGrid(32)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "clients/rx1", "nodes/node", "stranger", "newcomer"):
        write_key_pair(folder / name)
    return folder


def load(keys, name):
    return name and ClientKeys.load(keys / f"{name}.key_secret", keys / "server.key")


@pytest.fixture(scope="module")
def secured(keys):
    flags = [
        "--key",
        keys / "server.key_secret",
        "--allow",
        keys / "clients",
        "--allow-nodes",
        keys / "nodes",
    ]
    jobs = free_endpoint()
    with Pipeline(keys / "run", *flags, "--jobs", jobs, keys=load(keys, "clients/rx1")) as running:
        running.jobs = jobs
        yield running.wait_ready()


def test_a_listed_client_and_a_listed_node_over_tcp_are_served(secured, keys):
    secured.add(
        *WAVEMAX,
        "solve",
        "--jobs",
        secured.jobs,
        "--key",
        keys / "nodes/node.key_secret",
        "--server-key",
        keys / "server.key",
    )
    secured.wait_ready(nodes=2)
    with secured.subscriber() as subscriber, secured.sender() as sender:
        sender.send(GRID.ambiguity(waveforms.barker(32, 7)), GRID)
        assert receive(subscriber, 1)[0].status == "recovered"


@pytest.mark.parametrize("name", [None, "stranger", "nodes/node"])
@pytest.mark.parametrize(("client", "door"), [(Sender, "input"), (Subscriber, "output")])
def test_trap_no_key_or_an_unlisted_one_can_neither_send_nor_subscribe(secured, keys, name, client, door):
    words, endpoint = "does not accept this client", getattr(secured, door)
    assert words in refusal(lambda timeout: client(endpoint, keys=load(keys, name), timeout=timeout), words)


@pytest.mark.parametrize("name", [None, "stranger", "clients/rx1"])
def test_trap_no_key_or_an_unlisted_one_cannot_join_as_a_node(secured, keys, name):
    link = Uplink(secured.jobs, load(keys, name), lambda: NodeBeat("intruder", "ready", 1), print)
    with closing(link.connection):
        for _ in range(10):
            link.step(wait=True)
            assert not link.connection.is_open
    assert "intruder" not in [node["name"] for node in secured.status()["nodes"]]


def test_a_key_is_added_without_a_restart_and_works_in_plain_pyzmq(secured, keys):
    public, secret = zmq.auth.load_certificate(keys / "newcomer.key_secret")
    curve = {
        "curve_publickey": public,
        "curve_secretkey": secret,
        "curve_serverkey": load(keys, "newcomer").server,
    }
    with plain.PlainClient(secured) as client:
        with pytest.raises(UnreachableError):
            Sender(secured.input, keys=load(keys, "newcomer"), timeout=0.5)
        (keys / "clients/newcomer.key").write_bytes((keys / "newcomer.key").read_bytes())
        client.dealer = client.socket(zmq.DEALER, secured.input, **curve)
        assert client.ask(b"?")["type"] == "error"


def test_keygen_keeps_the_secret_private_and_never_overwrites(run_here, tmp_path):
    assert run_here("keygen", "rx1", "--folder", "keys").status == 0
    secret = tmp_path / "keys/rx1.key_secret"
    written = secret.read_text()
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    assert zmq.auth.load_certificate(tmp_path / "keys/rx1.key") == (
        zmq.auth.load_certificate(secret)[0],
        None,
    )
    assert "exists" in run_here("keygen", "keys/rx1").err
    assert secret.read_text() == written


# These only judge the settings; nothing is bound.
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0"])
def test_beyond_loopback_takes_keys_or_a_flag(keys, host):
    with pytest.raises(InputError, match="--insecure"):
        Door(f"tcp://{host}:7750")
    Door(f"tcp://{host}:7750", insecure=True)
    Door(f"tcp://{host}:7750", keys / "server.key_secret", [keys / "clients"])


def test_metrics_beyond_loopback_take_a_flag():
    with pytest.raises(InputError, match="--public-metrics"):
        metrics_address("0.0.0.0:7753", public=False)
    assert metrics_address("0.0.0.0:7753", public=True) == ("0.0.0.0", 7753)


@pytest.mark.parametrize(
    ("key", "allow", "words"),
    [
        ("server.key", "clients", "only a public key"),
        ("server.key_secret", None, "needs --allow"),
        (None, "clients", "needs --key"),
        ("server.key_secret", "absent", "cannot read"),
    ],
)
def test_a_mistake_with_the_keys_is_named(keys, key, allow, words):
    with pytest.raises(InputError, match=words):
        Door("tcp://127.0.0.1:7750", key and keys / key, [keys / allow] if allow else [])
