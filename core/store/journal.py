"""A file that changes only in whole transactions, for HDF5 to write through.

HDF5 updates its indexes in place, so a kill between two of its writes can ruin a file. Here, writes past the committed
end go straight to disk, where nothing refers to them yet, and writes before it wait in memory as whole pages. A commit
appends those pages as a journal with a checksum, copies them into place, and cuts the journal off. A file that ends in
a whole journal is therefore read with its pages laid over it, and any other file is as it was last committed.
"""

import errno
import io
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_PAGE = 4096
_SUPERBLOCK = 96  # bytes at the start of an HDF5 file, which say where it ends
_MAGIC = b"grazelab journal"
_ENTRY = struct.Struct("<QI")  # a page's number and length
_TRAILER = struct.Struct("<QQI16s")  # where the journal starts, the file's size after it, its checksum, _MAGIC
_INDEX_BYTES = 2**20  # no read of an index or a count is longer than this

Pages = dict[int, bytearray]


class _Overlaid(io.RawIOBase):
    """A file with pages laid over it."""

    def __init__(self, disk: io.FileIO) -> None:
        self._disk, self._position = disk, 0
        self._pages, self._size = _pending(disk)
        self.was_truncated = False  # whether a read has found less than was there at first

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        if _read(self._disk, start, target) < min(len(target), self._size - start):
            self.was_truncated = True
        if self._pages:
            for number, within, part in _spans(start, len(target)):
                if page := self._pages.get(number):
                    piece = page[within]
                    target[part.start : part.start + len(piece)] = piece
        self._position += len(target)
        return len(target)


class View(_Overlaid):
    """The committed content of a file that may be in the hands of a writer. It takes no lock, so it delays none."""

    def __init__(self, disk: io.FileIO) -> None:
        super().__init__(disk)
        self._seen: dict[tuple[int, int], int] = {}

    def readinto(self, buffer: Any) -> int:
        start, length = self._position, super().readinto(buffer)
        if length <= _INDEX_BYTES:
            self._seen.setdefault((start, length), zlib.crc32(buffer))
        return length

    def is_current(self) -> bool:
        """False if a commit has changed something since it was read, so that the reading must be repeated."""
        now = _Overlaid(self._disk)
        for (start, length), checksum in self._seen.items():
            now.seek(start)
            if zlib.crc32(now.read(length) or b"") != checksum:
                return False
        return now._size >= self._size


class Journalled(_Overlaid):
    """A file open for writing. Whatever has not been committed is lost, and does no harm."""

    def __init__(self, disk: io.FileIO) -> None:
        super().__init__(disk)
        self.failure: OSError | None = None
        if self._pages:
            self._apply()
        self._committed = self._size

    def write(self, buffer: Any) -> int:
        data, start = memoryview(buffer).cast("B"), self._position
        held = len(data) if self.failure else max(0, min(len(data), self._committed - start))
        try:
            _write(self._disk, start + held, data[held:])
        except OSError as error:
            # HDF5 cannot be closed safely after a failed write, so it is not told. The next commit raises instead.
            self.failure, held = error, len(data)
        for number, within, part in _spans(start, held):
            page = self._pages.get(number) or self._stored_page(number)
            if self.failure:
                page.extend(self._stored_page(number)[len(page) :])
            if page[within] != data[part]:
                page[within] = data[part]
                self._pages[number] = page
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def write_through(self, start: int, data: memoryview) -> None:
        """Write in place, with no journal, bytes that mean nothing until a later commit says that they do."""
        if self._pages:  # which would be laid over them
            self.seek(start)
            self.write(data)
        else:
            _write(self._disk, start, data)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def commit(self) -> None:
        """Make all that was written so far permanent, or else none of it."""
        if self.failure:
            raise self.failure
        self._pages = {number: page for number, page in self._pages.items() if number * _PAGE < self._size}
        if self._pages:
            _sync(self._disk)  # what the pages refer to must reach the disk before they do
            start = position = max(self._size, self._disk.seek(0, os.SEEK_END))
            checksum = 0
            for number, page in self._pages.items():
                entry = _ENTRY.pack(number, len(page)) + page
                _write(self._disk, position, entry)
                position, checksum = position + len(entry), zlib.crc32(entry, checksum)
            _write(self._disk, position, _TRAILER.pack(start, self._size, checksum, _MAGIC))
            _sync(self._disk)
        self._apply()
        self._committed = self._size

    def _apply(self) -> None:
        # For readers that know nothing of journals: the new end first, then data before the counts at the file's head.
        if 0 in self._pages:
            _write(self._disk, 0, self._pages[0][:_SUPERBLOCK])
        for number in sorted(self._pages, reverse=True):
            _write(self._disk, number * _PAGE, self._pages[number])
        _sync(self._disk)
        self._disk.truncate(self._size)
        self._pages = {}

    def _stored_page(self, number: int) -> bytearray:
        page = bytearray(_PAGE if self.failure else min(_PAGE, self._committed - number * _PAGE))
        _read(self._disk, number * _PAGE, memoryview(page))
        return page


def ends_in_journal(path: Path) -> bool:
    """Whether a file's last commit has yet to be copied into place, as opening it for writing will do."""
    with io.FileIO(path) as disk:
        return bool(_pending(disk)[0])


def _pending(disk: io.FileIO) -> tuple[Pages, int]:
    """The pages of a commit that was cut short, if there was one, and the size of the file without its journal."""
    length = disk.seek(0, os.SEEK_END)
    end = disk.seek(max(0, length - _TRAILER.size))
    trailer = disk.read(_TRAILER.size)
    if len(trailer) < _TRAILER.size or not trailer.endswith(_MAGIC):
        return {}, length
    start, size, checksum, _ = _TRAILER.unpack(trailer)
    journal = memoryview(bytearray(max(0, end - start)))
    _read(disk, min(start, end), journal)
    if zlib.crc32(journal) != checksum:
        return {}, length
    pages = {}
    while len(journal) > _ENTRY.size:
        number, count = _ENTRY.unpack_from(journal)
        pages[number], journal = bytearray(journal[_ENTRY.size :][:count]), journal[_ENTRY.size + count :]
    return pages, size


def _spans(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Each page that a range touches: its number, the part of the page, and the part of the range."""
    done = 0
    while done < length:
        number, offset = divmod(start + done, _PAGE)
        count = min(_PAGE - offset, length - done)
        yield number, slice(offset, offset + count), slice(done, done + count)
        done += count


def _sync(disk: io.FileIO) -> None:
    try:
        os.fsync(disk.fileno())
    except OSError as error:  # a file system that cannot sync still keeps the order of writes through a kill
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


def _read(disk: io.FileIO, start: int, target: memoryview) -> int:
    """Fill a buffer, with zeros past the end of the file, and give the number of bytes that came from the file."""
    disk.seek(start)
    wanted = len(target)
    while target and (count := disk.readinto(target)):
        target = target[count:]
    target[:] = bytes(len(target))
    return wanted - len(target)


def _write(disk: io.FileIO, start: int, data: bytes | bytearray | memoryview) -> None:
    disk.seek(start)
    rest = memoryview(data)
    while rest:
        rest = rest[disk.write(rest) :]
