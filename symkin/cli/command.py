"""What every command has: a whole summary, examples, and a refusal of options that are given twice."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import click

from symkin import limits
from symkin.errors import InputError

_SEVERAL_RESERVOIRS = "for several reservoirs, list each under [[reservoirs]] in a model file, and give --model FILE"
_ADVICE = {
    "spectrum": _SEVERAL_RESERVOIRS,
    "spectrum_table": _SEVERAL_RESERVOIRS,
    "coupling": _SEVERAL_RESERVOIRS,
    "sites": f"write --sites 1,3 for one spectrum at both; {_SEVERAL_RESERVOIRS}",
}


class Command(click.Command):
    def __init__(self, *args: Any, examples: Sequence[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            _, _, as_given = self.make_parser(ctx).parse_args(list(args))
        except click.NoSuchOption as error:
            if error.option_name == "--digits":
                raise InputError(f"{self.name} has no --digits: {limits.WHO_HAS_DIGITS}") from None
            raise
        for option, count in Counter(as_given).items():
            if count > 1 and isinstance(option, click.Option) and not (option.is_flag or option.multiple):
                advice = _ADVICE.get(str(option.name), "it takes one value")
                raise InputError(f"{option.opts[-1]} is given twice: {advice}")
        return super().parse_args(ctx, args)

    def get_short_help_str(self, limit: int = 45) -> str:
        """Return the first paragraph whole, for Click to wrap."""
        return " ".join((self.help or "").partition("\n\n")[0].split())

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  {example}\n")  # never wrapped, so that it can be pasted


def command(*examples: str, **settings: Any) -> Callable[[Callable[..., Any]], Command]:
    """Declare a command. The tests run its examples."""
    return click.command(cls=Command, examples=examples, **settings)
