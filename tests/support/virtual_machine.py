"""Runs a command under a real kernel, with real BlueZ and, if asked, real systemd.

The guest is Debian's kernel under QEMU, without a network. It sees the host's files, and what it
changes stays in its memory. It shares one folder with the host, which it knows as /run/job.
"""

import fcntl
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from pathlib import Path

BLUETOOTHD = "/usr/libexec/bluetooth/bluetoothd"
_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
_TOOLS = (
    "qemu-system-x86_64",
    "btvirt",
    "busybox",
    "dbus-daemon",
    "modprobe",
    "apt-get",
    "make",
    "gcc",
)
# The ciphers come first: key agreement tests itself as it loads, and needs them to pass.
_MODULES = (
    *("sha3_generic", "sha512_generic", "jitterentropy_rng", "ctr", "ecb", "cmac", "drbg"),
    *("ecdh_generic", "algif_hash", "algif_skcipher", "hci_vhci"),
    *("virtio_pci", "9pnet_virtio", "9p", "overlay", "xhci_pci", "ftdi_sio"),
)
_PREFIX = "/opt/seizure-advisor"
_HEADER = Path(__file__).with_name("virtual_machine_header.c")
_RADIO = Path(__file__).with_name("virtual_machine_radio.c")
_INIT = """#!/busybox sh
/busybox mkdir /bin /host /memory /guest
/busybox --install -s /bin
for module in /modules/*; do insmod $module; done
share="mount -t 9p -o trans=virtio,version=9p2000.L,msize=262144"
$share,ro,cache=loose host /host
mount -t tmpfs -o mode=755 none /memory
mkdir /memory/changes /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/changes,workdir=/memory/work none /guest
for kind in proc:proc sysfs:sys devtmpfs:dev tmpfs:run tmpfs:var/lib; do
  mount -t ${kind%:*} none /guest/${kind#*:}
done
chmod 755 /guest/run /guest/var/lib
mkdir /guest/run/job /guest/run/dbus /guest/var/lib/bluetooth
$share job /guest/run/job
exec switch_root /guest /bin/sh /run/job/start.sh
"""
_ALONE = """dbus-daemon --system --fork
/bin/sh /run/job/command.sh
busybox poweroff -f
"""
# Nothing that the host has enabled is started, and systemd is not to take this for a container.
_UNDER_SYSTEMD = """cd /lib/systemd/system
rm -rf /.dockerenv /etc/fstab /etc/systemd/system/* ./*.target.wants ../system-generators
tr -d - < /proc/sys/kernel/random/uuid > /etc/machine-id
cat > /etc/systemd/system/job.service <<END
[Unit]
Wants=systemd-journald.service systemd-udevd.service dbus.service
After=systemd-journald.service systemd-udevd.service dbus.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate
[Service]
ExecStart=/bin/sh /run/job/command.sh
StandardOutput=file:/dev/ttyS0
END
printf '[Manager]\\nDefaultTimeoutStartSec=600\\n' > /etc/systemd/system.conf
exec /lib/systemd/systemd --unit=job.service
"""


def available():
    tools = all(shutil.which(tool, path=_PATH) for tool in _TOOLS)
    files = Path(BLUETOOTHD).exists() and any(Path("/lib/modules").glob("*/build"))
    return tools and files and os.uname().machine == "x86_64"


def run(module, job, timeout_s, *, systemd=False, dongle=None):
    """Boot, run a module of the project, and return what the console showed.

    `dongle` is a terminal of the host's, which the guest finds behind an FTDI chip on USB.
    """
    image = _image()
    project = Path(__file__).resolve().parents[2]
    start = _installation(project) + (_UNDER_SYSTEMD if systemd else _ALONE)
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", job / "radio.so", _RADIO], check=True)
    (job / "start.sh").write_text(f"export PATH={shlex.quote(_PATH)}\n{start}")
    (job / "command.sh").write_text(
        f"export PATH={shlex.quote(_PATH)} HOME=/run TMPDIR=/run OPENBLAS_NUM_THREADS=1\n"
        f"{_PREFIX}/bin/python -m {module}\n"
    )
    shares = {"host": "path=/,readonly=on,multidevs=remap", "job": f"path={job}"}
    qemu = ["qemu-system-x86_64", "-m", "1536", "-cpu", "max", "-nic", "none", "-nographic"]
    qemu += ["-no-reboot", "-kernel", image / "kernel", "-initrd", image / "initrd"]
    # On a busy host the kernel's check of its timer would fail, and end the boot.
    qemu += ["-append", "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off"]
    for tag, options in shares.items():
        qemu += ["-virtfs", f"local,mount_tag={tag},security_model=none,{options}"]
    if dongle:
        qemu += ["-device", "qemu-xhci", "-chardev", f"serial,id=dongle,path={dongle}"]
        qemu += ["-device", "usb-serial,chardev=dongle"]
    console = job / "console.txt"
    with console.open("wb") as output:
        try:
            subprocess.run(
                qemu, stdin=subprocess.DEVNULL, stdout=output, stderr=output, timeout=timeout_s
            )
        except subprocess.TimeoutExpired:
            output.write(b"\nthe virtual machine ran out of time\n")
    return console.read_text(errors="replace")


def _installation(project):
    """Shell that makes the host's packages a virtual environment, where the guide puts one."""
    python = Path(sys.executable).resolve()
    site = f"lib/python{sysconfig.get_python_version()}/site-packages"
    return f"""rm -rf {_PREFIX}; mkdir -p {_PREFIX}/{site}; cd {_PREFIX}; mkdir bin project packages
mount --bind {shlex.quote(str(project))} project
mount --bind {shlex.quote(sysconfig.get_path("purelib"))} packages
printf '%s\\n' {_PREFIX}/project {_PREFIX}/packages > {site}/host.pth
echo home = {shlex.quote(str(python.parent))} > pyvenv.cfg
ln -s {shlex.quote(str(python))} bin/python
chmod o+rx project {shlex.join(map(str, python.parents))}
"""


def _image():
    """The folder with a kernel and an initial file system, built on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "seizure-advisor"
    cache.mkdir(parents=True, exist_ok=True)
    recipe = repr((_INIT, _MODULES, _HEADER.read_text()))
    image = cache / f"guest-{zlib.crc32(recipe.encode()):08x}"
    with (cache / "lock").open("w") as lock:  # Two workers may want it at once.
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not image.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                _build(Path(scratch)).rename(image)
    return image


def _build(scratch):
    def tool(*words, cwd=scratch, **options):
        env = os.environ | {"PATH": _PATH, "LC_ALL": "C"}
        done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, **options)
        assert done.returncode == 0, f"{words[0]} failed: {done.stderr.decode()}"
        return done.stdout

    depends = tool("apt-cache", "depends", "linux-image-amd64").decode()
    package = re.search(r"Depends: (linux-image-\S+)", depends)
    assert package, "apt knows no Debian kernel: run apt-get update"
    tool("apt-get", "-o", "Acquire::Retries=3", "download", package[1])
    tool("dpkg-deb", "-x", next(scratch.glob("*.deb")), "package")
    kernel = next(scratch.glob("package/boot/vmlinuz-*"))
    version = kernel.name.removeprefix("vmlinuz-")
    base = "package/usr" if (scratch / "package/usr/lib/modules").exists() else "package"
    tool("depmod", "-b", base, version)
    plan = tool("modprobe", "-d", base, "-S", version, "--show-depends", "-a", *_MODULES).decode()

    root, image = scratch / "root", scratch / "image"
    (root / "modules").mkdir(parents=True)
    image.mkdir()
    for order, module in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.M))):
        shutil.copy(scratch / module, root / "modules" / f"{order:02}-{Path(module).name}")
    shutil.copy(_HEADER, scratch / "header.c")
    (scratch / "Kbuild").write_text("obj-m := header.o\n")
    tool("make", "-C", f"/lib/modules/{version}/build", f"M={scratch}", "modules")
    shutil.copy(scratch / "header.ko", root / "modules")
    shutil.copy(shutil.which("busybox", path=_PATH), root / "busybox")
    (root / "init").write_text(_INIT)
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    archive = tool("busybox", "cpio", "-o", "-H", "newc", cwd=root, input=names.encode())
    (image / "initrd").write_bytes(archive)
    kernel.rename(image / "kernel")
    return image
