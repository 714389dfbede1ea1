"""The bytes of an input file, gzipped or not."""

import gzip
import zlib
from pathlib import Path
from typing import Self

from fqemu.model import limits
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming


class Source:
    """Reads a file piece by piece. A gzip stream that stops short sets `cut` and ends there."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with naming(path):
            if path.exists() and not path.is_file():
                raise FqemuError(f"{path}: is a folder, a pipe or a device; give a file")
            self.size = path.stat().st_size
            self._file = path.open("rb")
            self.gzipped = self._file.peek(2)[:2] == b"\x1f\x8b"
        self._unzipped = gzip.GzipFile(fileobj=self._file) if self.gzipped else None
        self._allowance = max(limits.GZIP_FREE_BYTES, limits.GZIP_RATIO * self.size)
        self.cut = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def position(self) -> int:
        """How far into the file on disk the reading is."""
        return self._file.tell()

    def read(self, size: int) -> bytes:
        """`size` bytes, or fewer at the end."""
        with naming(self.path):
            return self._unzip(self._unzipped, size) if self._unzipped else self._file.read(size)

    def _unzip(self, unzipped: gzip.GzipFile, size: int) -> bytes:
        pieces = []
        try:
            while size and (piece := unzipped.read1(min(size, 2**20))):
                pieces.append(piece)
                size -= len(piece)
        except EOFError:
            self.cut = True
        except (zlib.error, gzip.BadGzipFile) as error:
            raise FqemuError(f"{self.path}: the gzip data is damaged ({error})") from error
        if unzipped.tell() > self._allowance:
            raise FqemuError(
                f"{self.path}: unpacks to more than {limits.GZIP_RATIO} times its size, which is "
                "the limit; if that is right, gunzip it first"
            )
        return b"".join(pieces)
