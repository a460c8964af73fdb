"""Names for files, made from users' text and from what the files depend on."""

import hashlib
import json
import re
import unicodedata
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def array_digest(*parts: Any) -> str:
    """Of arrays' bytes, and of how anything else prints."""
    hasher = hashlib.sha256()
    for part in parts:
        is_array = getattr(part, "ndim", 0) > 0
        hasher.update(part.ravel().data if is_array else repr(part).encode())
    return hasher.hexdigest()[:16]


def slug(text: str) -> str:
    """Safe in any path or shell, and different for different texts."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^a-z0-9_]+", "-", plain.lower()).strip("-")[:40]
    return safe if safe == text else f"{safe or 'x'}-{digest(text)[:8]}"


def tidy(text: str) -> str:
    """Without the differences that a reader cannot see."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def name_key(name: str) -> str:
    """Equal for names that differ only in case or spacing."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())
