"""The inbox readers, the Parquet lake and the SQL database. Private: the public names are in `fxlv`."""
