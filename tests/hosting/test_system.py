"""What a host sees of itself, and live runs on systems that allow less."""

import ctypes
import errno
import os
import platform
import shlex
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import fqemu
from tests.hosting.support import NOBODY, needs_namespaces, needs_root
from tests.support import FQEMU

pytestmark = needs_namespaces
_SYSTEM_CALLS = {"x86_64": {"mount": 165, "unshare": 272}, "aarch64": {"mount": 40, "unshare": 97}}
_WITHOUT_NET_ADMIN = ["setpriv", "--bounding-set=-net_admin"]
_LOOK_AROUND = (
    "hostname -f; cat /etc/hostname; ls /sys/class/net; cat /sys/class/net/fq0/mtu; "
    f"{sys.executable} -S -c 'from socket import *; print(gethostbyname(gethostname()))'"
)


def _live(command, prefix=(), **options):
    words = [*prefix, *FQEMU, "live", "link", "--no-record", "--on", f"a={command}"]
    return subprocess.run(words, capture_output=True, text=True, timeout=100, **options)


def _forbid(call, error):
    """A seccomp filter that fails one system call, as a container's profile would."""
    if platform.machine() not in _SYSTEM_CALLS:
        pytest.skip("the numbers of this machine's system calls are not listed")
    load_number, jump_if_equal, give = 0x20, 0x15, 0x06
    steps = [
        (load_number, 0, 0, 0),
        (jump_if_equal, 0, 1, _SYSTEM_CALLS[platform.machine()][call]),
        (give, 0, 0, 0x50000 | error),
        (give, 0, 0, 0x7FFF0000),  # allow
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))

    def install():
        set_seccomp, filter_mode = 22, 2
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        assert ctypes.CDLL(None).prctl(set_seccomp, filter_mode, program) == 0

    return install


def test_each_host_has_its_own_name_and_interfaces():
    machine = socket.gethostname()
    on = {host: f"({_LOOK_AROUND}) > {host}" for host in "ba"}
    on["a"] += f" && getent hosts {shlex.quote(machine)}"
    assert fqemu.live("link", on, record=False, mtu=1400).exit_status == 0
    for host, address in (("a", "10.77.0.1"), ("b", "10.77.0.2")):
        assert Path(host).read_text().split() == [host, host, "fq0", "lo", "1400", address]
    assert socket.gethostname() == machine and not Path("/sys/class/net/fq0").exists()


@pytest.mark.long
@needs_root
def test_names_resolve_whatever_the_machines_name_service():
    Path("services").write_text("passwd: files\nhosts: dns [!SUCCESS=return] files\n")
    script = 'mount --bind services /etc/nsswitch.conf && ! getent hosts localhost && exec "$@"'
    done = _live("getent ahostsv4 b && id -un", ["unshare", "-mn", "sh", "-c", script, "sh"])
    assert done.returncode == 0 and "10.77.0.2" in done.stdout and "root" in done.stdout


@pytest.mark.long
@needs_root
def test_without_net_admin_a_user_namespace_serves():
    done = _live(f"ping -c 1 b > /dev/null && {_LOOK_AROUND}", _WITHOUT_NET_ADMIN)
    assert done.stdout.split()[:6] == ["a", "a", "fq0", "lo", "1500", "10.77.0.1"], done.stderr


@needs_root
@pytest.mark.parametrize(
    ("prefix", "call", "error", "advice"),
    [
        (_WITHOUT_NET_ADMIN, "unshare", errno.EPERM, "--cap-add NET_ADMIN"),
        ((), "mount", errno.EACCES, "--security-opt apparmor=unconfined"),
    ],
)
def test_a_refusal_has_the_advice_for_its_cause(prefix, call, error, advice):
    done = _live("true", prefix, preexec_fn=_forbid(call, error))
    said = " ".join(done.stderr.split())
    assert done.returncode == 2 and advice in said
    assert "modprobe" not in said and "SYS_ADMIN" not in said


@needs_root
def test_sudo_without_net_admin_is_told_so():
    caller = {"SUDO_UID": str(NOBODY), "SUDO_GID": str(NOBODY)}
    done = _live("true", _WITHOUT_NET_ADMIN, env=os.environ | caller)
    assert done.returncode == 2 and "lacks NET_ADMIN" in " ".join(done.stderr.split())


@pytest.mark.skipif(not Path("/proc/sys/net/ipv6").exists(), reason="the kernel has no IPv6")
def test_hosts_have_ipv6_though_the_machine_turns_it_off(monkeypatch):
    """Each new namespace begins with it off, as under the boot option ipv6.disable_ipv6=1."""
    Path("sitecustomize.py").write_text(
        "import pathlib, sys\n"
        "def turn_off(event, arguments):\n"
        "    if event == 'open' and arguments[0] == '/dev/net/tun':\n"
        "        pathlib.Path('/proc/sys/net/ipv6/conf/all/disable_ipv6').write_text('1')\n"
        "        pathlib.Path('turned-off').touch()\n"
        "sys.addaudithook(turn_off)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    assert fqemu.live("link", {"a": "ping -6 -c 1 b"}, record=False).exit_status == 0
    assert Path("turned-off").exists()


def test_hosts_without_ipv6_are_named_by_ipv4_alone(cli):
    command = "a=ping -c 1 b && getent ahosts b > found"
    code, _, err = cli("live", "link", "--set", "mtu=1000", "--no-record", "--on", command)
    assert code == 0 and "IPv4 alone" in err and "fd77" not in Path("found").read_text()
