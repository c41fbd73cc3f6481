"""`python -m app` is the `lincde` command."""

from .cli import main

main()
