"""`python -m bayesant`, the same as `bayesant`."""

import sys

from bayesant.cli import main

sys.exit(main())
