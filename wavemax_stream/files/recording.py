"""An append-only file of messages, each with the time at which it was recorded.

    file   = MAGIC, u16 version, record...
    record = u32 size, i64 time_ns, u32 CRC-32 of the payload, u32 CRC-32 of these 16 bytes, payload

Numbers are little-endian. The head has its own checksum so that a damaged size is not mistaken for the
end of a file that a crash cut short.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

from wavemax_stream.errors import InputError
from wavemax_stream.files.checks import check_version, reading
from wavemax_stream.files.locks import try_lock

VERSION = 1
MAGIC = b"\x89WAVEMAX\r\n"
_START = MAGIC + struct.pack("<H", VERSION)
_FIELDS = struct.Struct("<IqI")
_HEAD_SIZE = _FIELDS.size + 4


class Record(NamedTuple):
    time_ns: int
    payload: bytes


class RecordingReader:
    """Iterates over the whole records. Afterwards, `torn_bytes` is the size of an unfinished last one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.torn_bytes = 0
        with reading(path), path.open("rb") as file:
            start = file.read(len(_START))
            if len(start) < len(_START) or not start.startswith(MAGIC):
                raise InputError("is not a recording: give a file that `wavemax record` wrote")
            check_version(int.from_bytes(start[len(MAGIC) :], "little"), VERSION)

    def __iter__(self) -> Iterator[Record]:
        with reading(self.path), self.path.open("rb") as file:
            # Fixed now, so that replaying a file which is still being recorded comes to an end.
            end = os.fstat(file.fileno()).st_size
            position = file.seek(len(_START))
            while position < end and (record := _next_record(file, end)) is not None:
                position = file.tell()
                yield record
            self.torn_bytes = end - position


def _next_record(file: BinaryIO, end: int) -> Record | None:
    position = file.tell()
    if position + _HEAD_SIZE > end:
        return None
    fields, checksum = file.read(_FIELDS.size), file.read(4)
    if zlib.crc32(fields) == int.from_bytes(checksum, "little"):
        size, time_ns, expected = _FIELDS.unpack(fields)
        if file.tell() + size > end:
            return None
        payload = file.read(size)
        if zlib.crc32(payload) == expected:
            return Record(time_ns, payload)
    # After a power cut, a file system may leave zeros in place of the last writes.
    file.seek(-1, os.SEEK_CUR)
    if any(block.strip(b"\0") for block in iter(lambda: file.read(2**20), b"")):
        raise InputError(f"is damaged at byte {position}: only the records before that can be used")
    return None


class RecordingWriter:
    """Each record reaches the operating system at once, so a killed recorder loses none."""

    def __init__(self, path: Path, append: bool = False) -> None:
        self._file = path.open("ab")
        try:
            self._prepare(path, append)
        except BaseException:
            self._file.close()
            raise

    def _prepare(self, path: Path, append: bool) -> None:
        if not try_lock(self._file.fileno()):
            raise InputError(f"another recorder is writing {path}: stop it, or choose another name")
        size = path.stat().st_size
        if not size:
            self._file.write(_START)
            self._file.flush()
        elif not append:
            raise InputError(f"{path} exists: choose another name, or pass --append to add to it")
        else:
            reader = RecordingReader(path)
            for _ in reader:
                pass
            self._file.truncate(size - reader.torn_bytes)

    def write(self, time_ns: int, payload: bytes) -> None:
        fields = _FIELDS.pack(len(payload), time_ns, zlib.crc32(payload))
        self._file.write(fields + zlib.crc32(fields).to_bytes(4, "little"))
        self._file.write(payload)
        self._file.flush()

    def sync(self) -> None:
        """Make what is written survive a power cut."""
        os.fsync(self._file.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._file:
            self.sync()
