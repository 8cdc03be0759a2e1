"""`python -m fpamm` is the `fpamm` command."""

from ._command import main

main()
