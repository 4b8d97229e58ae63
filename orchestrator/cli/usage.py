"""A command line that cannot be parsed gets an answer that says what to type."""

import itertools
import os
import re
import shlex
from collections.abc import Collection
from typing import Any

import typer
from typer.core import TyperCommand

from orchestrator.wording.errors import InputError
from orchestrator.wording.near_misses import meant
from orchestrator.wording.phrases import plainly, printable, quoted, suggestion


class HelpfulCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = self._unglued(args)
        typed, takes_more = list(args), ctx.allow_extra_args
        ctx.allow_extra_args = True
        try:
            extra = super().parse_args(ctx, args)
        except typer.BadParameter as error:
            raise InputError(self._unfit(error, typed, ctx)) from None
        except Exception as error:
            # typer's own errors are click's in some versions, and private in others.
            if type(error).__name__ != "NoSuchOption":
                raise
            raise InputError(self._unknown(vars(error)["option_name"], typed, ctx)) from None
        if extra and not takes_more:
            raise InputError(self._stray(extra[0], typed, ctx))
        return extra

    def _unglued(self, args: list[str]) -> list[str]:
        """The parser takes --seed=6, but would read -p=6 as -p '=6'. A launched command's words stay."""
        end = args.index("--") if "--" in args else len(args)
        short = {f"{name}=" for name in self._options if len(name) == 2}
        return [
            half for each in args[:end] for half in (each.split("=", 1) if each[:3] in short else [each])
        ] + args[end:]

    @property
    def _options(self) -> dict[str, Any]:
        spellings = ((each, name) for each in self.params for name in (*each.opts, *each.secondary_opts))
        return {name: each for each, name in spellings if name.startswith("-")}

    def _unfit(self, error: typer.BadParameter, typed: list[str], ctx: Any) -> str:
        parameter: Any = error.param
        name = parameter.opts[0] if parameter.opts[0].startswith("-") else parameter.metavar
        if not error.message:
            return f"`schatten {self.name}` needs {name}. {self._help}"
        words = [half for each in typed for half in (each.split("=", 1) if each[:2] == "--" else [each])]
        given = dict(itertools.pairwise(words)).get(name)
        if given is None:
            return f"{name}: {plainly(error.message)}."
        if choices := _choices(parameter, ctx):
            offer = suggestion(given, choices)
            return f"{name} {quoted(given)}: it must be one of {', '.join(choices)}.{offer}"
        return f"{name} {quoted(given)}: {plainly(error.message)}."

    def _unknown(self, name: str, typed: list[str], ctx: Any) -> str:
        # The parser takes -tol for -t, -o and -l.
        name = next((each for each in typed if each.startswith(name)), name).partition("=")[0]
        refusal = f"`schatten {self.name}` has no option {printable(name)}."
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        if argument := next((each for each in arguments if each.name == name.lstrip("-")), None):
            return f"{refusal} Write it with no option: schatten {self.name} {str(argument.name).upper()}"
        if (negated := name.replace("--no-", "--", 1)) in self._options:
            for choice in {"off", "none"}.intersection(_choices(self._options[negated], ctx)):
                return f"{refusal} Did you mean {negated} {choice}?"
        option = meant(name, self._options)
        return f"{refusal} Did you mean {option}?" if option else f"{refusal} {self._help}"

    def _stray(self, word: str, typed: list[str], ctx: Any) -> str:
        at = len(typed) - 1 - typed[::-1].index(word)
        words = self._instead(word, typed[:at], ctx)
        remedy = f"Did you mean {printable(shlex.join(words))}?" if words else self._help
        return f"`schatten {self.name}` does not know what to do with {quoted(word)}. {remedy}"

    def _instead(self, word: str, before: list[str], ctx: Any) -> list[str]:
        options = self._options
        name, equals, value = word.partition("=")
        flag, repeated = (options.get(each) for each in ["", "", *before][:-3:-1])
        if flag and flag.is_flag and word.lower() in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            return list(flag.opts if word.lower() in ("true", "yes", "on", "1") else flag.secondary_opts)
        if equals and not os.path.exists(word) and (option := meant(name, options)):
            return [option, value]
        if repeated and repeated.multiple and os.path.isfile(word) == os.path.isfile(before[-1]):
            return [*before[-2:], before[-2], word]
        for option, parameter in options.items():
            if word in _choices(parameter, ctx):
                return [option, word]
        if re.fullmatch(r"[\d.x]+", word) and before and before[-1].isalpha() and not repeated:
            return [f"{before[-1]}:{word}"]
        is_fault = not os.path.exists(word) and re.match(r"[a-z-]+:", word)
        return next(([each, word] for each in ["--fault" if is_fault else "--values"] if each in options), [])

    @property
    def _help(self) -> str:
        example = re.search(rf"schatten {self.name} .*", self.help or "")
        return f"See `schatten {self.name} --help`" + (f", or try `{example[0]}`." if example else ".")


def unknown_command(word: str, commands: Collection[str]) -> str:
    command = None if os.path.exists(word) else meant(word, commands)
    if not command:
        taker = "experiment" if word.endswith(".toml") else "run"
        command = f"{taker} {printable(shlex.quote(word))}"
    return f"There is no command {quoted(word)}. Did you mean `schatten {command}`? See `schatten --help`."


def _choices(parameter: Any, ctx: Any) -> list[str]:
    """As the help lists them, which is the one place that all versions of typer share."""
    usage, _ = parameter.get_help_record(ctx) or ("", "")
    return [each for listing in re.findall(r"[\w-]+(?:\|[\w-]+)+", usage) for each in listing.split("|")]
