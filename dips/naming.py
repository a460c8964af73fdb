"""Names for files, made from users' text and from what the files depend on."""

import hashlib
import json
import re
import unicodedata
from typing import Any


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def slug(text: str) -> str:
    """Safe in any path or shell, and different for different texts."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^a-z0-9_]+", "-", plain.lower()).strip("-")[:40]
    return safe if safe == text else f"{safe or 'x'}-{digest(text)[:8]}"
