"""The bytes of an input file, whether it is compressed or not."""

import bz2
import gzip
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

import lz4.frame

from fqemu.model import limits
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class _Codec(NamedTuple):
    magic: bytes  # a pattern for the first bytes
    open: Callable[[BinaryIO], Any]


_CODECS = {
    "gzip": _Codec(rb"\x1f\x8b", gzip.open),
    "bzip2": _Codec(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": _Codec(rb"\xfd7zXZ\x00", lzma.open),
    "zstd": _Codec(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", zstd.open),
    "lz4": _Codec(rb"\x04\x22\x4d\x18", lz4.frame.open),
}
# lz4 raises RuntimeError, and xz MemoryError for a dictionary of gigabytes.
_DAMAGE = (zlib.error, lzma.LZMAError, zstd.ZstdError, OSError, RuntimeError, MemoryError)


def compression_of(head: bytes) -> str | None:
    return next((name for name, codec in _CODECS.items() if re.match(codec.magic, head)), None)


class Source:
    """Reads a file piece by piece. A compressed stream that stops short ends, and sets `cut`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with naming(path):
            if path.exists() and not path.is_file():
                raise FqemuError(f"{path}: is a folder, a pipe or a device; give a file")
            self.size = path.stat().st_size
            self._file = path.open("rb")
            self.compression = compression_of(self._file.peek(10))
        self._unpacked = _CODECS[self.compression].open(self._file) if self.compression else None
        self._allowance = max(limits.UNPACKED_BYTES, limits.PACKING_RATIO * self.size)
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
            return self._unpack(self._unpacked, size) if self._unpacked else self._file.read(size)

    def _unpack(self, unpacked: Any, size: int) -> bytes:
        pieces = []
        try:
            while size and not self.cut:
                piece = unpacked.read1(min(size, 2**20))
                if not piece:
                    break
                pieces.append(piece)
                size -= len(piece)
                self._allowance -= len(piece)
        except EOFError:
            self.cut = True
        except _DAMAGE as error:
            raise FqemuError(
                f"{self.path}: the {self.compression} data is damaged ({error})"
            ) from error
        if self._allowance < 0:
            raise FqemuError(
                f"{self.path}: unpacks to more than {limits.PACKING_RATIO} times its size, which "
                f"is the limit; if that is right, unpack it first"
            )
        return b"".join(pieces)
