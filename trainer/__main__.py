"""`python -m trainer` is `xlmdn-train`."""

import sys

from trainer.cli import main

if __name__ == "__main__":
    sys.exit(main())
