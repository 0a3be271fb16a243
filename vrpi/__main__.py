"""`python -m vrpi` is the `vrpi` command."""

from vrpi.cli import main

main()
