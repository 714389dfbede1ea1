"""From what people give as an input's name to files: a pipe is copied, a glob is matched."""

import atexit
import glob
import os
import re
import shutil
import stat
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from fqemu.inputs.captures.pcap import is_capture
from fqemu.inputs.compression import is_compressed
from fqemu.model import limits
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike, naming

STANDARD_INPUT = "-"


def is_pipe(path: PathLike) -> bool:
    if os.fspath(path) == STANDARD_INPUT:
        return True
    try:
        return stat.S_ISFIFO(Path(path).stat().st_mode)
    except (OSError, ValueError):
        return False


def kept(path: PathLike) -> Path:
    """A file as it is. A pipe can be read only once, so it is copied, until the program ends."""
    if not is_pipe(path):
        return Path(path)
    is_stdin = os.fspath(path) == STANDARD_INPUT
    if is_stdin and (sys.stdin is None or sys.stdin.isatty()):
        raise FqemuError("-: nothing is piped in; give a file, or as in `tcpdump -c 99 -w - | ...`")
    folder = tempfile.mkdtemp(prefix="fqemu-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, "standard input" if is_stdin else Path(path).name)
    with (
        naming(path),
        nullcontext(sys.stdin.buffer) if is_stdin else Path(path).open("rb") as pipe,
        copy.open("wb") as file,
    ):
        piece = pipe.read(2**16)
        is_binary = is_capture(piece) or is_compressed(piece)
        limit = limits.PIPE_BYTES if is_binary else limits.TEXT_BYTES
        while piece:
            file.write(piece)
            if file.tell() > limit:
                raise FqemuError(
                    f"{path}: pipes more than {limit >> 20:,} MiB, which is the limit; save it to "
                    f"a file"
                )
            piece = pipe.read(2**20)
    return copy


def is_glob(name: str, folder: Path) -> bool:
    return bool(re.search(r"[*?[]", name)) and not os.path.exists(folder / name)  # noqa: PTH110


def matches(pattern: str, folder: Path) -> list[str]:
    """With no match, the pattern itself, so that it is reported as a missing file."""
    found = glob.iglob(os.path.expanduser(pattern), root_dir=folder)  # noqa: PTH111, PTH207
    return sorted(found) or [pattern]


def files_named(name: PathLike) -> list[Path]:
    text = os.fspath(name)
    here = Path()
    names = matches(text, here) if is_glob(text, here) else [text]
    return list(map(kept, names))
