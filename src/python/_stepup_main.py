"""Starts our Python processes: `run SCRIPT ARG...`, `variables FILE OUT` and `serve MODULE...`."""

import sys

# This file keeps to syntax that old interpreters can read, so that they get this far.
if sys.hexversion < 0x030B0000:
    sys.exit(
        "%s is Python %s, and stepup needs 3.11 or newer. Put a newer python3 first on the PATH."
        % (sys.executable, sys.version.split()[0])
    )

if __name__ == "__main__":
    from stepup.core._runner import main

    main(sys.argv[1], sys.argv[2:])
