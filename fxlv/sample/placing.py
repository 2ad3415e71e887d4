"""Putting the sample into an inbox that may also hold the user's files."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from schemas.errors import InputError, StorageError
from storage.inbox.folders import entries

_RECORD = ".sample.json"  # the hash of each file as it was written: any other content is the user's


def place_files(inbox: Path, files: dict[str, bytes]) -> None:
    """Make the inbox's sample files these, by path. A file that the user made or edited is left as it is.

    Nor is a file added to a folder that is wholly the user's, where it would be read along with theirs.
    """
    try:
        inbox.mkdir(parents=True, exist_ok=True)
        written = _read_record(inbox)
        ours = {name for name, digest in written.items() if _digest_of(inbox / name) == digest}
        ours |= {name for name, content in files.items() if _digest_of(inbox / name) == _digest(content)}
        wanted = {name for name in files if name in ours or _is_free(inbox, name, written, ours)}
        for name in ours - files.keys():
            (inbox / name).unlink()
            with suppress(OSError):
                (inbox / name).parent.rmdir()
            del written[name]
        for name in sorted(wanted):
            _write(inbox / name, files[name])
            written[name] = _digest(files[name])
        _write(inbox / _RECORD, json.dumps(written, indent=1, sort_keys=True).encode())
    except OSError as error:
        raise StorageError(f"the sample cannot be written to {error.filename or inbox}: {error.strerror}") from None
    except InputError as error:
        raise StorageError(f"the sample cannot be written: {error}") from None


def _is_free(inbox: Path, name: str, written: dict[str, str], ours: set[str]) -> bool:
    path = inbox / name
    if path.exists() or path.is_symlink():
        return False
    there = {each.relative_to(inbox).as_posix() for each in entries(path.parent)}
    if name.startswith("fixings/"):  # each history stands alone, in any format
        return all(Path(other).stem.casefold() != path.stem.casefold() for other in there)
    if name.startswith("books/") and not there:  # a later folder would displace the user's book
        return all(other.name >= path.parent.name for other in entries(path.parent.parent))
    has_own_files = bool(there - ours - written.keys())
    return not has_own_files or (bool(there & ours) and name not in written)


def _read_record(inbox: Path) -> dict[str, str]:
    try:
        record = json.loads((inbox / _RECORD).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    names = record if isinstance(record, dict) else {}
    return {name: digest for name, digest in names.items() if (inbox / name).resolve().is_relative_to(inbox.resolve())}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str:
    return _digest(path.read_bytes()) if path.is_file() else ""


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, and not if it is already so."""
    if _digest_of(path) != _digest(content):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.tmp")
        draft.write_bytes(content)
        draft.replace(path)
