"""What the command line prints."""

import sys


def tell(kind: str, message: object) -> None:
    """Print an error or a warning on one line."""
    print(f"mne-eeg2erp: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
