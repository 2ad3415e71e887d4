"""The one table reader: a file's bytes become sheets of cells, and its sheets become tables with known columns."""
