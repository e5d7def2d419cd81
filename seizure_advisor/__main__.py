"""``python -m seizure_advisor``."""

from seizure_advisor.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
