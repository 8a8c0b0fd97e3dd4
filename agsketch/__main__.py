"""`python -m agsketch`."""

from agsketch.cli.main import main

if __name__ == "__main__":
    main()
