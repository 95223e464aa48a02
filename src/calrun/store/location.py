"""Whether a database lies where SQLite can keep it whole."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_SYNCED = re.compile(
    r"(?i)(onedrive|dropbox|google ?drive|my drive|icloud ?drive|mobile documents|cloudstorage"
    r"|nextcloud|owncloud|box sync)($|[ _(-])"
)
_SYNC_MARKS = (".dropbox", ".stfolder")
_NETWORK = re.compile(
    r"nfs\d?|cifs|smb.*|afpfs|webdav|davfs|afs|9p|ceph|(fuse\.)?(sshfs|rclone|gvfs.*)"
)
_REMOTE_DRIVE = 4


def caution_about(path: Path) -> str:
    """A warning for a database in a network folder or a synced one, or nothing."""
    path = path.resolve()
    if _is_on_a_network(path):
        where = "on a network, where SQLite's locks and log are not reliable"
    elif any(_is_synced(folder) for folder in path.parents):
        where = "in a synced folder, whose service may lock it or copy it half written"
    else:
        return ""
    return f"{path} is {where}. Keep it on this computer's own disk, and `calrun backup` it there."


def _is_synced(folder: Path) -> bool:
    # A home folder has a .dropbox of settings, and is not itself synced.
    marks = () if str(folder) == os.path.expanduser("~") else _SYNC_MARKS  # noqa: PTH111
    return bool(_SYNCED.match(folder.name)) or any(os.path.lexists(folder / m) for m in marks)


def _is_on_a_network(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _REMOTE_DRIVE)
    kinds = mounts()
    kind = next((kinds[str(folder)] for folder in path.parents if str(folder) in kinds), "")
    return bool(_NETWORK.fullmatch(kind))


def mounts() -> dict[str, str]:
    """The kind of file system at each mount point."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            listed = subprocess.run(["/sbin/mount"], capture_output=True, timeout=5).stdout
            return dict(re.findall(r"(?m) on (.+) \((\w+)", os.fsdecode(listed)))
        lines = os.fsdecode(Path("/proc/self/mounts").read_bytes()).splitlines()
        return {line.split()[1].replace("\\040", " "): line.split()[2] for line in lines}
    return {}
