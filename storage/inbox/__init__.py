"""Readers of the inbox: what a desk drops there becomes records, or a message that says what to mend."""

from storage.inbox.book import read_book
from storage.inbox.fixings import read_fixings
from storage.inbox.folders import find_book, input_files
from storage.inbox.holidays import read_holiday_overrides
from storage.inbox.market import read_snapshot

__all__ = ["find_book", "input_files", "read_book", "read_fixings", "read_holiday_overrides", "read_snapshot"]
