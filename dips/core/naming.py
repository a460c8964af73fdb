"""This module makes hashes and safe file names, and normalises the user's names."""

import hashlib
import json
import re
import unicodedata
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def digest(*parts: Any) -> str:
    """Return a 16-character hash of some values, taken from their JSON form."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def array_digest(*parts: Any) -> str:
    """Return a 16-character hash of some values, which may include NumPy arrays.

    An array is hashed by its bytes, and anything else by its `repr`.
    """
    hasher = hashlib.sha256()
    for part in parts:
        is_array = getattr(part, "ndim", 0) > 0
        hasher.update(part.ravel().data if is_array else repr(part).encode())
    return hasher.hexdigest()[:16]


def slug(text: str) -> str:
    """Turn any text into a name that is safe in a path or a shell command.

    A name that had to be altered gains a hash, so different texts get different names.
    """
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^a-z0-9_]+", "-", plain.lower()).strip("-")[:40]
    return safe if safe == text else f"{safe or 'x'}-{digest(text)[:8]}"


def tidy(text: str) -> str:
    """Remove the differences in a text that a reader cannot see.

    Unicode is normalised, invisible characters are dropped, and white space is trimmed
    and reduced to single spaces.
    """
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def name_key(name: str) -> str:
    """Return a key for comparing names that ignores case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())
