"""Run the command line as ``python -m mne_eeg2erp``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
