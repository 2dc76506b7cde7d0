"""The plan API of StepUp 3, as a client of the stepup daemon. See stepup-migrate(7)."""

import os
import sys

# Scripts written for StepUp 3 count on the package `path`. In last place, ours yields to that one.
sys.path.append(os.path.join(os.path.dirname(__file__), "fallback"))
