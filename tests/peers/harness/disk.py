"""A small disk that a test can fill."""

import contextlib
import os
import subprocess
from pathlib import Path

from harness.waiting import DEADLINE


class Disk:
    """A tmpfs with the state folder in it, in a mount namespace that only the gateway enters."""

    def __init__(self, gateway, size="2m"):
        site = gateway.site
        self._mount = site.folder.with_suffix(".disk")
        self._mount.mkdir()
        script = f'mount -t tmpfs -o size={size} tmpfs "$0" && echo mounted && exec cat'
        command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", script, self._mount]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self._holder.stdout.readline() == "mounted\n"

        self._enter = ["nsenter", f"--target={self._holder.pid}", "--mount", f"--wd={os.getcwd()}"]
        self._root = Path(f"/proc/{self._holder.pid}/root{self._mount}")
        self.state = self._root / "state"
        (site.folder / "state").symlink_to(self.state)
        site.settings.setdefault("gateway", {})["state_dir"] = str(self._mount / "state")
        site.save_settings()
        gateway.run_under(*self._enter)

    def spoil(self, how):
        if how == "read-only":
            return self._remount("ro")
        with contextlib.suppress(OSError), (self._root / "filler").open("wb", buffering=0) as filler:
            for _ in range(1024):
                filler.write(bytes(4096))
        assert os.statvfs(self._root).f_bavail == 0

    def leave(self, free_bytes):
        """Fills it up to that."""
        disk = os.statvfs(self._root)
        with (self._root / "filler").open("ab") as filler:
            filler.write(bytes(max(0, disk.f_bavail * disk.f_frsize - free_bytes)))

    def mend(self):
        self._remount("rw")
        (self._root / "filler").unlink(missing_ok=True)

    def close(self):
        self._holder.communicate(timeout=DEADLINE)

    def _remount(self, mode):
        subprocess.run([*self._enter, "mount", "-o", f"remount,bind,{mode}", self._mount], check=True, timeout=DEADLINE)
