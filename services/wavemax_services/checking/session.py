"""One run of `wavemax check`: it prints each pulse, and ends with a verdict and the files asked for."""

import sys
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from wavemax_services.checking import lines
from wavemax_services.checking.junit import write_junit
from wavemax_services.checking.live import CutShortError, specimens_from
from wavemax_services.checking.metrics import Exporter
from wavemax_services.checking.report import write_report
from wavemax_services.checking.specimen import Specimen
from wavemax_services.checking.stored import specimens_in
from wavemax_services.checking.tally import Tally
from wavemax_services.runtime.stopping import Stop
from wavemax_services.runtime.terminal import remark
from wavemax_services.telemetry.monitoring import monitored
from wavemax_stream.analysis import Checker
from wavemax_stream.errors import InputError, require
from wavemax_stream.files import Hints
from wavemax_stream.files.atomic import check_writable
from wavemax_stream.text import printable
from wavemax_stream.wire import Subscriber


class Session:
    def __init__(
        self,
        checker: Checker,
        *,
        as_json: bool,
        allow_gaps: bool,
        junit: Path | None,
        report: Path | None,
        inputs: Mapping[str, str],
    ) -> None:
        """`inputs` are for the report: the names of what is checked and against what, by heading."""
        self._inputs = inputs
        self.tally = Tally(checker.limits, allow_gaps, every_figure=report is not None)
        self._checker, self._as_json, self._junit, self._report = checker, as_json, junit, report
        self._exporter = Exporter(self.tally)

    def check_outputs(self, inputs: Collection[Path]) -> None:
        """Refuse now what could not be written at the end."""
        for path in filter(None, [self._junit, self._report]):
            check_writable(path, inputs)
        if self._junit and self._report and self._junit.resolve() == self._report.resolve():
            raise InputError(f"--junit and --report are both {self._report}: give each a file of its own")
        if self._report:
            require("matplotlib", extra="plot", purpose="A report")

    def exporting(self, address: tuple[str, int]) -> AbstractContextManager[None]:
        return monitored(self._exporter, dict.values, *address)

    def check_file(
        self, path: Path, holds: str | None, hints: Hints, streams: Collection[str], count: int | None
    ) -> None:
        with self._concluding():
            expected, specimens = specimens_in(path, holds, hints, streams, self._checker)
            self.tally.expect(expected)
            self._check_each(specimens, count)

    def check_live(
        self,
        subscriber: Subscriber,
        streams: Collection[str],
        stop: Stop,
        count: int | None,
        seconds: float | None,
        timeout: float | None,
    ) -> None:
        def arrivals() -> Iterator[Specimen]:
            for specimen in specimens_from(subscriber, stop, seconds, timeout):
                self._exporter.stepped, self._exporter.connected = time.monotonic(), subscriber.connected
                if specimen is not None:
                    yield specimen

        with self._exporter.lock:
            self.tally.expect(streams)
        with self._concluding():
            self._check_each(arrivals(), count)

    def _check_each(self, specimens: Iterable[Specimen], count: int | None) -> None:
        tolerance = self._checker.tolerance_db
        for specimen in specimens:
            try:
                checked = specimen.checked_by(self._checker)
            except InputError as error:
                raise InputError(f"{printable(specimen.source)}, pulse {specimen.number}: {error}") from error
            with self._exporter.lock:
                self.tally.add(checked)
            print(
                lines.json_line(checked, tolerance) if self._as_json else lines.text_line(checked), flush=True
            )
            if self.tally.count == count:
                break

    @contextmanager
    def _concluding(self) -> Iterator[None]:
        """The files are written however it ends, so that a rig never reads an earlier run's pass."""
        try:
            yield
        except CutShortError as cause:
            self.tally.interruption = str(cause)
        except BaseException as error:
            self.tally.interruption = f"the check ended early: {printable(str(error)) or 'interrupted'}"
            self._write()
            raise
        self._print_verdict()
        self._write()

    def _print_verdict(self) -> None:
        for source in () if self._as_json else self.tally.sources.values():
            if source.shown and source.shown.check.figures:
                specimen, check = source.shown
                print(f"\n{source.label}, pulse {specimen.number}:\n{lines.table(check)}")
                print(
                    lines.calibration(max(self._checker.tolerance_db, specimen.result.tolerance_db)),
                    end="\n\n",
                )
        told = f"{self.tally.verdict.upper()}: {self.tally.summary()}."
        print(told, file=sys.stderr if self._as_json else sys.stdout, flush=True)

    def _write(self) -> None:
        if self._junit:
            write_junit(self._junit, self.tally)
            remark(f"Wrote {self._junit}")
        if self._report:
            shown = (source.shown.specimen.result for source in self.tally.sources.values() if source.shown)
            tolerance = max([self._checker.tolerance_db, *(result.tolerance_db for result in shown)])
            write_report(
                self._report, self.tally, {**self._inputs, "Calibration": lines.calibration(tolerance)}
            )
            remark(f"Wrote {self._report}")
