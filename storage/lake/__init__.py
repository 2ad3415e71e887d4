"""The Parquet lake: every input that a run has read, typed, and kept under the hash of its content."""

from storage.lake.files import Lake

__all__ = ["Lake"]
