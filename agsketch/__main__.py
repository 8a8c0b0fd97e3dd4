"""The `agsketch` command and `python -m agsketch`."""


def main() -> None:
    from agsketch.cli.signals import quiet_interrupts

    with quiet_interrupts():  # The imports are most of the start-up.
        from agsketch.cli.main import main as run

        run()


if __name__ == "__main__":
    main()
