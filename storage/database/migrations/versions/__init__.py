"""One file a format, numbered in order."""
