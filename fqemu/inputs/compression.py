"""The bytes of an input file, whether it is compressed or not."""

import bz2
import gzip
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple, Self

import lz4.frame

from fqemu.model import limits
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MAGIC_BYTES = 10
_PACKED_PIECE = 2**16
_PADDING = b"\0\r\n"  # with the line end that a careless copy adds
# zstd and lz4 share this frame, which holds its length and then bytes for a reader to pass over.
_SKIPPABLE = re.compile(rb"[\x50-\x5f]\x2a\x4d\x18(.{4})", re.DOTALL)
# lz4 raises RuntimeError.
_DAMAGE = (zlib.error, lzma.LZMAError, zstd.ZstdError, OSError, RuntimeError)


def _zstd_decompressor() -> Any:
    """One that takes any window, as `zstd --long=31` needs."""
    window = zstd.DecompressionParameter.window_log_max
    _, largest = window.bounds()
    return zstd.ZstdDecompressor(options={window: largest})


class _Codec(NamedTuple):
    magic: bytes  # a pattern for the first bytes
    decompressor: Callable[[], Any] | None  # of one stream; None where Python's reader serves


_CODECS = {
    "gzip": _Codec(rb"\x1f\x8b", None),
    "bzip2": _Codec(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2Decompressor),
    "xz": _Codec(rb"\xfd7zXZ\x00", lzma.LZMADecompressor),
    "zstd": _Codec(rb"\x28\xb5\x2f\xfd", _zstd_decompressor),
    "lz4": _Codec(rb"\x04\x22\x4d\x18", lz4.frame.LZ4FrameDecompressor),
}


def is_compressed(head: bytes) -> bool:
    return bool(_SKIPPABLE.match(head) or _compression_of(head))


def _compression_of(head: bytes) -> str | None:
    return next((name for name, codec in _CODECS.items() if re.match(codec.magic, head)), None)


def _peek(file: BufferedReader, size: int) -> bytes:
    """The file's own `peek` may give fewer bytes than there are."""
    data = file.read(size)
    file.seek(-len(data), os.SEEK_CUR)
    return data


def _pass_skippable_frames(file: BufferedReader) -> None:
    while frame := _SKIPPABLE.match(_peek(file, _MAGIC_BYTES)):
        file.seek(frame.end() + int.from_bytes(frame[1], "little"), os.SEEK_CUR)


def _pass_padding(file: BufferedReader) -> None:
    while (data := file.peek()) and data[0] in _PADDING:
        file.read(len(data) - len(data.lstrip(_PADDING)))


class _Streams:
    """Unpacks one stream after another, with any padding between them.

    Python's readers of xz and bzip2 stop in silence at padding, or at a damaged second stream.
    """

    def __init__(self, file: BufferedReader, new_decompressor: Callable[[], Any]) -> None:
        self._file = file
        self._new_decompressor = new_decompressor
        self._stream = new_decompressor()

    def read1(self, size: int) -> bytes:
        """Empty at the end. Raises EOFError within a stream, as Python's readers do."""
        while not self._stream.eof or self._begin_next_stream():
            is_hungry = self._stream.needs_input
            packed = self._file.read(_PACKED_PIECE) if is_hungry else b""
            if piece := self._stream.decompress(packed, size):
                return bytes(piece)
            if is_hungry and not packed and not self._stream.eof:
                raise EOFError
        return b""

    def _begin_next_stream(self) -> bool:
        self._file.seek(-len(self._stream.unused_data or b""), os.SEEK_CUR)
        _pass_padding(self._file)
        _pass_skippable_frames(self._file)
        if not self._file.peek():
            return False
        self._stream = self._new_decompressor()
        return True


class Source:
    """Reads a file piece by piece. A compressed stream that stops short ends, and sets `cut`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with naming(path):
            if path.exists() and not path.is_file():
                raise FqemuError(f"{path}: is a folder, a pipe or a device; give a file")
            self.size = path.stat().st_size
            self._file = path.open("rb")
            _pass_skippable_frames(self._file)
            self.compression = _compression_of(_peek(self._file, _MAGIC_BYTES))
        self._unpacked: Any = None
        if not self.compression:
            self._file.seek(0)
        elif decompressor := _CODECS[self.compression].decompressor:
            self._unpacked = _Streams(self._file, decompressor)
        else:
            self._unpacked = gzip.GzipFile(fileobj=self._file)
        self._allowance = max(limits.UNPACKED_BYTES, limits.PACKING_RATIO * self.size)
        self.cut = False
        self._has_ended = False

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
            return self._unpack(size) if self._unpacked else self._file.read(size)

    def _unpack(self, size: int) -> bytes:
        pieces = []
        try:
            while size and not self._has_ended:
                piece = self._unpacked.read1(min(size, 2**20))
                pieces.append(piece)
                size -= len(piece)
                self._allowance -= len(piece)
                self._has_ended = not piece
        except EOFError:
            self.cut = True
            self._has_ended = True
        except MemoryError:
            raise FqemuError(
                f"{self.path}: its {self.compression} window needs more memory than there is"
            ) from None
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
