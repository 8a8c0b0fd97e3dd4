"""What all options are made with."""

from collections.abc import Callable
from typing import Any, TypeAlias

import click

Decorator: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]
Given: TypeAlias = dict[str, Any]


class _File(click.Path):
    """For the shell's completion. The readers and writers check the rest."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not value:
            self.fail("the name is empty.", param, ctx)
        return value


FILE = _File()


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **details: Any) -> None:
        super().__init__(*args, **details)
        self.section = section


class Command(click.Command):
    """Its help lists the options by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(getattr(param, "section", "Running"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def option(section: str, *names: str, **details: Any) -> Decorator:
    return click.option(*names, cls=_Option, section=section, show_default=True, **details)


def option_group(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply
