"""``python -m shapeqp`` runs the command line."""

import sys

from shapeqp._cli import main

if __name__ == "__main__":
    sys.exit(main())
