"""Where object code is kept: in the package, which the wheel's build fills, and in a cache."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

BUILT = Path(__file__).with_name("built")
_CHECKSUM = hashlib.sha256().digest_size  # bytes, at the end of each file


def caches() -> list[Path]:
    """In order of preference. They need not exist, or be writable."""
    chosen = os.environ.get("LRGLS_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    named = map(os.path.expanduser, filter(None, (chosen, os.path.join(home, "lrgls"))))
    folders = [Path(name) for name in named if not name.startswith("~")]  # there may be no home
    return [*folders, Path(__file__).parents[1] / "__pycache__"]


def find(key: str) -> bytes | None:
    """A file that is damaged or cannot be read counts as missing."""
    for folder in (BUILT, *caches()):
        with contextlib.suppress(OSError):
            content = (folder / f"{key}.o").read_bytes()
            code, checksum = content[:-_CHECKSUM], content[-_CHECKSUM:]
            if checksum == _checksum(key, code):
                return code
    return None


def save(key: str, code: bytes, folder: Path) -> None:
    """Whole or not at all, also when several processes write at once."""
    folder.mkdir(parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(dir=folder)
    try:
        with open(handle, "wb") as file:
            file.write(code + _checksum(key, code))
        os.chmod(draft, 0o644)  # an image may be built by one user and run by another
        os.replace(draft, folder / f"{key}.o")
    finally:
        Path(draft).unlink(missing_ok=True)


def keep(key: str, code: bytes) -> bool:
    """Save it in the first cache that takes it. False if none does."""
    for folder in caches():
        with contextlib.suppress(OSError):
            save(key, code, folder)
            return True
    return False


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
