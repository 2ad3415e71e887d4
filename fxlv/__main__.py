"""`python -m fxlv` is the `fxlv` command."""

from fxlv.cli import main

main()
