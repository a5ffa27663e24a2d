"""`python -m xlmdn`: the `xlmdn` command, for an environment whose scripts are not on the path."""

from xlmdn.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
