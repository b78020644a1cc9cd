"""Files that can be trusted: writes that a kill cannot leave half done, and checksums."""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any

PARTIAL = ".posreg-partial-"


def checksum(path: Path) -> str:
    with path.expanduser().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def write_text(path: Path, text: str) -> None:
    write_together({path: text})


def write_json(path: Path, value: Any) -> None:
    write_text(path, json_text(value))


def write_together(texts: dict[Path, str]) -> None:
    """Replace several files. If the disk has no room for them all, none is touched.

    The last file vouches for the others: it is absent while they are being replaced.
    """
    partials = {path: path.with_name(PARTIAL + uuid.uuid4().hex) for path in texts}
    try:
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with partials[path].open("xb") as file:
                file.write(text.encode("utf-8", errors="backslashreplace"))
                file.flush()
                os.fsync(file.fileno())
        if len(texts) > 1:
            path.unlink(missing_ok=True)
        for path, partial in partials.items():
            partial.replace(path)
    except OSError as cause:  # It names the partial file, or none.
        raise OSError(cause.errno, cause.strerror, str(path)) from None
    finally:
        for partial in partials.values():
            if partial.exists():
                partial.unlink()
