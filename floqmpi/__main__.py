"""`python -m floqmpi`, which is how ranks are started."""

from floqmpi.cli import main

main()
