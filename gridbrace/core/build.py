"""Which Gridbrace this is, to the letter of its source."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest() -> str:
    """The same on two machines only if they run the same code, whatever its version number says."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for name in sorted(p.relative_to(package).as_posix() for kind in ("py", "csv") for p in package.rglob(f"*.{kind}")):
        if not name.startswith("cases/"):
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
