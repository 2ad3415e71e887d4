"""The maths: no files, Prefect or SQL. Private: the public names are in `fxlv`."""
