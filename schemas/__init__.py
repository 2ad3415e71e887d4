"""Frozen records, table schemas and the exception tree. Private: the public names are in `fxlv`."""
