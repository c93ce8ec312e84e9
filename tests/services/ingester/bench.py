"""An ingester without its sockets: the test plays the senders, the nodes, the publisher and the clock."""

from collections import defaultdict, deque

import msgpack

from tests.wire import plain
from wavemax_services.ingester import intake, report
from wavemax_services.ingester.backlog import Backlog
from wavemax_services.ingester.broker import Broker
from wavemax_services.ingester.spool import Spool
from wavemax_services.runtime.settings import Limits
from wavemax_services.transport import messages


class Bench:
    def __init__(self, folder, **limits):
        self.now = 0.0
        self._folder, self._limits = folder, Limits(**limits)
        self._start()

    def _start(self):
        self.spool = Spool(self._folder)
        self.backlog = Backlog(self.spool, self._limits, self.now)
        self.broker = Broker(self.backlog, self._send, self.report, self.now)
        self.mail, self.gone = defaultdict(deque), set()

    def crash(self):
        self.spool._database.close()  # without the changes that wait for the next write
        self._start()

    def _send(self, peer, parts):
        if peer not in self.gone and not isinstance(message := messages.unpack(parts[0]), messages.Ping):
            self.mail[peer].append((message, *parts[1:]))
        return peer not in self.gone

    def report(self):
        return report.report(self.backlog, self.broker, self.now, draining=False)

    def send(self, *arguments, **fields):
        return self.take(plain.frame(*arguments, **fields))

    def take(self, message):
        answer = intake.answer([message], self.backlog, self.report, self.now)
        self.broker.pump(self.now)
        return msgpack.unpackb(answer)

    def tell(self, peer, message):
        self.now += 1e-6
        self.broker.handle(peer, messages.pack(message), self.now)
        self.broker.pump(self.now)

    def join(self, *peers, credit=16):
        for peer in peers:
            self.tell(
                peer,
                messages.NodeBeat(
                    peer.decode(), "ready" if credit else "compiling", credit, takes_turns=True
                ),
            )

    def attach(self, peer=b"publisher", history="h", frames=False, previews=False):
        self.tell(peer, messages.PublisherBeat(history, frames, previews, 0))

    def wait(self, seconds, alive=()):
        for _ in range(round(seconds / messages.BEAT_SECONDS)):
            self.now += messages.BEAT_SECONDS
            self.join(*alive)
            self.broker.tick(self.now)
            self.backlog.tick(self.now)
            self.broker.pump(self.now)

    def holding(self, peer):
        """The stream and seq of each frame that a node has been sent and has not solved."""
        return [
            (frame["stream"], frame["seq"]) for frame in (msgpack.unpackb(job[1]) for job in self.mail[peer])
        ]

    def solve(self, peer, seconds=0.03):
        solved = self.holding(peer)[0]
        job, _ = self.mail[peer].popleft()
        self.tell(peer, messages.Outcome(job.id, "recovered", waveform=bytes(128), seconds=seconds))
        return solved

    def publish(self, peer=b"publisher"):
        """Confirm all that was delivered, and return its labels and outcomes."""
        published = []
        while self.mail[peer]:
            _, label, outcome, _ = self.mail[peer].popleft()
            published.append((messages.unpack(label), messages.unpack(outcome)))
            self.tell(peer, messages.Published([published[-1][0].id]))
        return published

    def statuses(self):
        return [(label.seq, outcome.status) for label, outcome in self.publish()]
