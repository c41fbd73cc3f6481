"""`python -m app` is the `lincde` command."""

from app.cli import main

main()
