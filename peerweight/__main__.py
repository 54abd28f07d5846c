"""``python -m peerweight``."""

from peerweight.cli import main

if __name__ == "__main__":
    main()
