"""This module recognises a file's format by its first bytes.

The extension is not used, because extensions are often wrong.
"""

import re

# A control byte must follow, since a CSV's first column may be called PAR1 or PARENT.
_BINARY = rb".*[\0-\x08\x15]"
_SIGNATURES = {
    "Parquet": rb"PAR1" + _BINARY,
    "Feather": rb"ARROW1\0|FEA1\0|\xff{4}.{4}\x10\0\0\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "SPSS": rb"\$FL[23]@",
    "SPSS portable": rb".{400,480}SPSSPORT",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n[\0\x02\x03]\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
    "old Excel": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
}
_EXPORT = "Export it as CSV or Parquet."
# Formats that dips does not read, each with a description and advice for the user.
_UNREAD = {
    rb"PARE" + _BINARY: "an encrypted Parquet file. Decrypt it first.",
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": (
        "a SAS CPORT file, which only SAS reads. Export it as .sas7bdat, or with the "
        "XPORT engine."
    ),
    rb"\0{12}\xc2\xea\x81\x63": (
        "a SAS catalogue of formats. Set `input` to the .sas7bdat beside it."
    ),
    rb".{8}ENCRYPTEDSAV": "an SPSS file with a password. Save it without one.",
    rb"%PDF-": f"a PDF. {_EXPORT}",
    rb"SQLite format 3|.{8}DUCK.\0\0": f"a database. {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file. {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle. {_EXPORT}",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[ ]*\0": (
        "a 7z, RAR, Zstandard or tar archive. Unpack it first."
    ),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table|\?xml)": (
        "HTML or XML. If it is a table, open it in Excel and save it as .xlsx or CSV."
    ),
    rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:': f"JSON. {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer. Run `git lfs pull`.",
}
START_BYTES = 512


def format_of(start: bytes) -> str | None:
    """Return the name of the binary format that a file's first bytes show, or None."""
    found = (name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.S))
    return next(found, None)


def unread_format(start: bytes) -> str | None:
    """Describe a file in a format that dips recognises but cannot read, or return None.

    The text follows "it is" in an error message, and says what to do: "a PDF. Export it
    as CSV or Parquet."
    """
    found = (words for mark, words in _UNREAD.items() if re.match(mark, start, re.S))
    return next(found, None)
