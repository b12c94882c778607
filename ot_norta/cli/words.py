"""How a subcommand reads its words, where argparse alone would refuse them."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

_EVERYWHERE = ("--help", "--output")
_READING = ("--sheet", "--encoding", "--decimal")
#: The long flags of release 0.1.0. Scripts may use any abbreviation that was unambiguous among
#: these, whatever flags have been added since.
RELEASED_FLAGS = {
    "solve": (*_EVERYWHERE, "--repair", "--json"),
    "sample": (*_EVERYWHERE, "--repair", "--seed", "--n", "--method"),
    "reorder": (
        *(*_EVERYWHERE, *_READING, "--seed", "--method", "--measure", "--tolerance"),
        *("--columns", "--correlation-sheet"),
    ),
    "repair": (*_EVERYWHERE, *_READING),
    "reliability": (*_EVERYWHERE, "--repair", "--json", "--seed", "--method", "--n"),
}

#: By its own pattern, argparse takes a value such as -2.5e6 for an unknown flag.
_NEGATIVE_NUMBER = re.compile(r"-\.?\d")
#: The words after this one are no flags.
_END_OF_FLAGS = "--"


class SubcommandParser(argparse.ArgumentParser):
    """A parser that keeps the abbreviations of `released_flags`, and takes any negative number."""

    def __init__(self, *, released_flags: Sequence[str], **settings: Any) -> None:
        super().__init__(**settings)
        self._released_flags = released_flags
        self._negative_number_matcher = _NEGATIVE_NUMBER  # argparse has no public way to set it

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse the words, with those abbreviations written out."""
        if args is not None:
            words = list(args)
            end = words.index(_END_OF_FLAGS) if _END_OF_FLAGS in words else len(words)
            args = [*map(self._written_out, words[:end]), *words[end:]]
        return super().parse_known_args(args, namespace)

    def _written_out(self, word: str) -> str:
        """``--re=auto`` as ``--repair=auto``, if no other released flag starts so."""
        start, equals, value = word.partition("=")
        meanings = [flag for flag in self._released_flags if flag.startswith(start)]
        if start.startswith("--") and len(meanings) == 1:
            return meanings[0] + equals + value
        return word
