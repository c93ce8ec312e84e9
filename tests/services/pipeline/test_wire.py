"""What the wire format promises a client written with pyzmq and msgpack alone."""

import resource
import time
import uuid
from contextlib import ExitStack
from itertools import takewhile
from socket import AF_INET6, create_server

import msgpack
import numpy as np
import pytest
import zmq

from tests.services.pipeline import scripted
from tests.services.running import Pipeline, get, receive, refusal, wait_for
from tests.wire import plain
from tests.wire.bad_frames import PAST_A_LIMIT, WRONG
from wavemax_services.publisher.service import UNREAD_RESULTS
from wavemax_stream import CrossGrid, DelayDopplerGrid, waveforms
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.wire import Sender, UnreachableError, decode_frame, result_topic


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory):
    flags = "--solvers=0", "--jobs", (jobs := free_endpoint()), "--max-frame-mib=8", "--history-mib=8"
    with Pipeline(tmp_path_factory.mktemp("wire"), *flags) as running:
        running.jobs = jobs
        scripted.add_nodes(running, 1)
        yield running.wait_ready()


@pytest.fixture
def client(pipeline):
    with plain.PlainClient(pipeline) as client:
        yield client


def seqs(socket, count):
    return [plain.read(socket)["seq"] for _ in range(count)]


def test_bad_input_gets_its_reason_under_a_memory_cap_and_the_service_goes_on(pipeline, client, stream):
    (ingester,) = pipeline.services("ingest")
    before = ingester.rlimit(resource.RLIMIT_AS)
    ingester.rlimit(resource.RLIMIT_AS, (ingester.memory_info().vms + 96 * 2**20, before[1]))
    try:
        for message, words in (WRONG | PAST_A_LIMIT).values():
            answer = client.ask(message)
            assert (answer["v"], answer["type"]) == (1, "error")
            assert words in answer["reason"]
    finally:
        ingester.rlimit(resource.RLIMIT_AS, before)
    client.dealer.send_multipart([b"two", b"parts"])
    assert "one part" in msgpack.unpackb(client.dealer.recv())["reason"]
    assert client.ask(plain.frame(stream, 3)) == {"v": 1, "type": "ack", "stream": stream, "seq": 3}
    assert pipeline.services("ingest") == [ingester]


def test_trap_an_oversized_frame_is_answered_and_the_connection_stays(client, stream):
    answer = client.ask(plain.frame(stream, 1, padding=bytes(9 * 2**20)))
    assert (answer["stream"], answer["seq"]) == (stream, 1)
    assert "limit of 8 MiB" in answer["reason"]
    assert client.ask(plain.frame(stream, 2))["type"] == "ack"


def test_trap_a_confirmed_subscription_misses_not_even_the_first_result(client, stream):
    for attempt in range(20):
        socket, _ = client.subscribe(f"result/{stream}{attempt}/")
        client.dealer.send(plain.frame(f"{stream}{attempt}"))
        assert "replayed" not in plain.read(socket)


def test_a_late_subscriber_gets_each_streams_last_result_and_nobody_else_gets_it_again(client, stream):
    early, _ = client.subscribe(f"result/{stream}")
    for seq in range(6):
        client.ask(plain.frame(stream + "ab"[seq % 2], seq))
        assert seqs(early, 1) == [seq]
    late, replayed = client.subscribe(f"result/{stream}")
    assert [(result["seq"], result["replayed"]) for result in replayed] == [(4, True), (5, True)]
    assert [result["seq"] for result in client.subscribe(f"result/{stream}a/")[1]] == [4]
    client.ask(plain.frame(stream + "a", 6))
    assert seqs(early, 1) == seqs(late, 1) == [6]


def test_a_subscriber_to_everything_gets_only_results(pipeline, client, stream):
    socket, _ = client.subscribe("")
    with pipeline.subscriber(stream) as other:
        pipeline.status()
        client.ask(plain.frame(stream))
        receive(other, 1)
    assert socket.recv_multipart()[0] == f"result/{stream}/".encode()


@pytest.mark.parametrize("name", ["a/b", "../../x", '<b>"é"\n\0'])
def test_a_streams_name_stays_text(pipeline, client, stream, name):
    own, _ = client.subscribe(result_topic(stream + name))
    neighbour, _ = client.subscribe(f"result/{stream}a/")
    client.ask(plain.frame(stream + name, 1))
    assert plain.read(own)["stream"] == stream + name
    client.ask(plain.frame(stream + "a", 2))
    assert seqs(neighbour, 1) == [2]
    assert stream + name in [entry["name"] for entry in pipeline.status()["streams"]]


def test_a_restarted_sender_is_heard_with_or_without_an_epoch(pipeline, client, stream):
    socket, _ = client.subscribe(f"result/{stream}/")
    for epoch in (None, None, "one", "one", "two"):
        sender = client.socket(zmq.DEALER, pipeline.input, routing_id=stream.encode())
        sender.send(plain.frame(stream, 0, epoch=epoch))
        assert msgpack.unpackb(sender.recv())["type"] == "ack"
        sender.close()
    assert [plain.read(socket).get("epoch") for _ in range(4)] == [None, None, "one", "two"]


def test_a_sender_that_writes_a_burst_and_exits_without_reading_loses_nothing(pipeline, client, stream):
    socket, _ = client.subscribe(f"result/{stream}/")
    (ingester,) = pipeline.services("ingest")
    with plain.PlainClient(pipeline) as hasty:
        sender = hasty.socket(zmq.DEALER, pipeline.input, immediate=True)
        assert sender.poll(plain.PATIENCE_MILLISECONDS, zmq.POLLOUT)
        ingester.suspend()  # so that the sender is surely gone before its first answer
        try:
            for seq in range(100):
                sender.send(plain.frame(stream, seq))
            sender.close(linger=plain.PATIENCE_MILLISECONDS)
            sender.context.destroy(linger=0)
        finally:
            ingester.resume()
    assert seqs(socket, 100) == list(range(100))


def test_unread_answers_and_slow_subscribers_stall_nothing_and_gaps_show(pipeline, client, stream):
    count, meta = UNREAD_RESULTS + 1500, "x" * 4000
    slow_plain, _ = client.subscribe(f"result/{stream}/", rcvhwm=1, rcvbuf=4096)
    with pipeline.subscriber(stream) as slow:
        for seq in range(count):
            client.dealer.send(plain.frame(stream, seq, meta=meta))
        published = {"name": stream, "accepted": count, "pending": 0, "published": {"recovered": count}}
        wait_for(lambda: published in pipeline.status()["streams"])
        results = receive(slow, 1)
        while results[-1].seq < count - 1:
            results += receive(slow, 1)
    assert 0 < slow.missed == count - len(results)
    assert [r.missed for r in results[1:]] == list(np.diff([r.seq for r in results]) - 1)
    indices = []
    while not indices or indices[-1] < count:
        if not slow_plain.poll(500):
            client.dealer.send(plain.frame(stream, count))
        indices.append(plain.read(slow_plain)["index"])
    assert indices == sorted(indices)
    assert len(indices) < count


def test_frames_and_previews_are_there_from_the_first_result(pipeline, stream):
    grid = DelayDopplerGrid(200)
    with pipeline.sender() as sender, pipeline.subscriber(stream, frames=True, previews=True) as subscriber:
        scripted.send(sender, 3, grid, stream=stream)
        results = receive(subscriber, 3)
    assert [decode_frame(result.frame).seq for result in results] == [0, 1, 2]
    assert results[0].preview.af.size < decode_frame(results[0].frame).af.size
    assert results[0].pooled_from == grid


def test_a_sender_at_the_wrong_endpoint_is_told(pipeline):
    with pytest.raises(UnreachableError, match="check --input"), Sender(pipeline.jobs) as sender:
        scripted.send(sender, 1)
    words = "check that it is the ingester"
    assert words in refusal(lambda timeout: Sender(pipeline.output, timeout=timeout), words)


def test_whole_numbers_may_come_as_floats(client, stream):
    socket, _ = client.subscribe(f"result/{stream}/")
    af = plain.array(np.ones((3, 8))) | {"shape": [3.0, 8.0]}
    options = {"seed": 0.0, "integrate": 2.0}
    answer = client.ask(plain.frame(stream, 7.0, af, plain.SMALL_GRID | {"n": 8.0}, v=1.0, options=options))
    result = plain.read(socket)
    assert (answer["type"], repr(answer["seq"]), repr(result["seq"])) == ("ack", "7", "7")
    assert "seq is 7.5" in client.ask(plain.frame(stream, 7.5))["reason"]


@pytest.mark.parametrize("newcomer", ["a/", ""])
@pytest.mark.parametrize("watched", ["b", "ab"])
def test_a_client_that_does_not_filter_gets_no_other_streams_replay(
    pipeline, client, stream, watched, newcomer
):
    def until_hello(socket):
        socket.send(b"\x01" + (hello := f"hello/{uuid.uuid4().hex}".encode()))
        return {
            topic
            for topic, _ in takewhile(lambda parts: parts[0] != hello, iter(socket.recv_multipart, None))
        }

    everything, _ = client.subscribe(f"result/{stream}")
    for name in "ab":
        client.ask(plain.frame(stream + name))
        plain.read(everything)
    unfiltered = {result_topic(stream + name): client.socket(zmq.XSUB, pipeline.output) for name in watched}
    for socket in unfiltered.values():
        assert until_hello(socket) == set()
    for topic, socket in unfiltered.items():
        socket.send(b"\x01" + topic)
        assert until_hello(socket) == {topic}
    _, replayed = client.subscribe(f"result/{stream}{newcomer}")
    assert sorted(result["stream"][-1] for result in replayed) == (["a"] if newcomer else ["a", "b"])
    for topic, socket in unfiltered.items():
        assert until_hello(socket) <= (set() if newcomer else {topic})


def test_a_replica_of_65536_samples_goes_through(start_scripted):
    pipeline = start_scripted()
    grid = CrossGrid(waveforms.lfm(2**16, duration=1.0), dopplers=[0.0, 2.0**-16])
    with pipeline.subscriber(frames=True, previews=True) as subscriber, pipeline.sender() as sender:
        scripted.send(sender, 2, grid)
        results = receive(subscriber, 2)
    assert [(result.status, len(result.waveform)) for result in results] == [("recovered", grid.n)] * 2
    np.testing.assert_array_equal(results[0].preview.grid.replica, grid.replica)


def test_every_endpoint_may_be_ipv6(start_pipeline):
    try:
        with ExitStack() as stack:
            probes = [stack.enter_context(create_server(("::1", 0), family=AF_INET6)) for _ in range(4)]
            input, output, jobs, metrics = (f"[::1]:{probe.getsockname()[1]}" for probe in probes)
    except OSError:
        pytest.skip("this host has no IPv6 loopback")
    flags = "--solvers=0", f"--jobs=tcp://{jobs}", f"--metrics={metrics}"
    pipeline = start_pipeline(*flags, nodes=0, input=f"tcp://{input}", output=f"tcp://{output}")
    pipeline.jobs = f"tcp://{jobs}"
    scripted.add_nodes(pipeline, 1)
    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        scripted.send(sender, 1)
        assert receive(subscriber, 1)[0].status == "recovered"
    assert get(metrics, "/healthz")[0] == 200


def test_a_result_says_how_long_the_publisher_had_held_it(pipeline, stream):
    with pipeline.sender() as sender, pipeline.subscriber(stream) as prompt:
        scripted.send(sender, 1, stream=stream)
        (first,) = receive(prompt, 1)
    published_ns = first.received_ns + 1e9 * first.latency_seconds
    before = (time.time_ns() - published_ns) / 1e9
    with pipeline.subscriber(stream, last=True) as late:
        (again,) = receive(late, 1)
    assert 0 <= first.held_seconds < before < again.held_seconds < (time.time_ns() - published_ns) / 1e9
