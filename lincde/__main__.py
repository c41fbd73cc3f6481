"""The `lincde` command, which is also `python -m lincde`."""

from importlib import import_module


def main() -> None:
    """Run our command line, whatever `app` means in the current folder."""
    import_module("lincde.app.cli").main()


if __name__ == "__main__":
    main()
