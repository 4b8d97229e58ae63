"""The command, as `python -m schatten`."""

from orchestrator.__main__ import main

if __name__ == "__main__":
    main()
