"""Rewords the library's advice for someone who has flags and a model file, and no Python.

The rules go by form, so a new message or flag needs nothing here:

- ``name=value`` and ``name=`` become the flag whose ``dest`` is that name, or else a key.
- A bare name, as in "Raise n", becomes its flag.
- A function's name becomes the subcommand or the keys that do its work.
- A piece of advice that only Python could follow is left out.
"""

import ast
import re
from argparse import Action, Namespace
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import ot_norta
from ot_norta.cli.options import READING_OPTIONS
from ot_norta.files.model_file.keys import MARGINAL_KEYS

#: The keys that an analysis may advise, each with the table of the model file that holds it.
_TABLE_OF_KEY = {
    **dict.fromkeys(("measure", "repair", "missing", "weights", "copula", "df"), "[correlation]"),
    "smooth": "[marginals]",
}
#: Python's functions, as a user of the command has them.
_FUNCTIONS = {
    "nearest_correlation": "ot-norta repair",
    "compare_copulas": "ot-norta compare",
    "three_point": "the keys low, mode and high",
    "from_quantiles": "percentile keys such as p10 and p90",
    "from_moments": "the key mean",
    "from_data": "the keys data and column",
    "empirical": "the keys data and column",
    "read_model": "a model file",
    "from_file": "a model file",
}
#: Words about running a function that no rule of form could mend, as patterns and replacements.
_PHRASES = (
    (r"store=Store\(path, version=(.*?)\)(?=\.( |$))", r"store_version=\1"),
    (r"list it in templates", "add it with --template"),
    (r"(?m)^templates names", "--template names"),
    (r"(?m)^read names", "--read names"),
    (r" Its arguments are separate items of the list\.", ""),
    (r" This error's inputs and outputs hold the [\d,]+ good evaluations\.", ""),
    (r"the function raised NortaError: ", "the program "),
    (r"raised \w+: NotDefinedException : Cannot evaluate .*", "has no finite value."),
)
#: Arguments whose names are no ordinary words, and so mean the argument wherever they stand.
_UNMISTAKABLE = ("n", "cov", "rng")
#: After these, a word such as "step" is an argument.
_BEFORE_AN_ARGUMENT = r"\b(?:[Rr]aise|[Ll]ower|[Pp]ass|[Cc]orrect|[Ll]arger|[Ss]maller) $"

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
_BRACKETED = r"\((?:[^()]|\([^()]*\))*\)|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^{}]*\}"
_VALUE = rf"{_QUOTED}|{_BRACKETED}|[-+]?\w+(?:[-+.]\w+)*|\.\.\.|…"
#: The parts of a message, tried in this order. Quoted text is the user's, and an indented line is
#: what their program printed. Both are left alone.
_PART = rf"""
    (?P<quoted>{_QUOTED} | (?<=\n)\ {{4}}.*)
    | (?:\b(?P<verb>[Pp]ass)\ )?(?<![\w./\\-])(?P<argument>[a-z_]+)=(?!=)(?P<value>{_VALUE})?
    | (?<![\w./\\-])(?P<owner>(?:ot_norta|Norta)\.)?(?P<word>[A-Za-z_]\w*)
      (?P<call>\((?:[^()]|\([^()]*\))*\))?(?![\w/\\-]|\.\w)
"""
#: A clause that starts so is advice, which may be left out. Any other states a fact.
_ADVICE = re.compile(
    r"((for|if|to) [^,]*, )?(or )?(pass|use|try|set|give|call|build|load|leave|name)\b",
    re.IGNORECASE,
)
#: Advice for Python that names no argument and no function.
_PYTHON_PHRASES = ("pass the array",)
#: Marks the place of something that only Python has, until its clause has been judged.
_ONLY_PYTHON = "\0"


@dataclass(frozen=True)
class Vocabulary:
    """What the user can type in the place of a Python argument."""

    #: By the name of the argument.
    flags: Mapping[str, Action]
    has_model_file: bool
    #: While that file is read, every argument without a flag is the key of the same name.
    is_reading_model_file: bool = False
    #: The paths that the user typed, which may look like anything.
    paths: tuple[str, ...] = ()

    @classmethod
    def of(cls, args: Namespace) -> Self:
        """That of the subcommand which these arguments are for."""
        actions = args.parser._actions  # argparse has no public way to list them
        flags = {action.dest: action for action in actions if action.option_strings}
        files = [getattr(args, action.dest) for action in actions if not action.option_strings]
        files += [args.output, getattr(args, "store", None)]
        paths = tuple(path for path in files if path and "=" in path)
        return cls(flags, has_model_file=hasattr(args, "model"), paths=paths)

    def within_model_file(self, overridden: Collection[str] = ()) -> Self:
        """For the model file's own faults. Its cov, for one, is not that of ``--cov``."""
        kept = ("repair", *overridden)
        flags = {name: flag for name, flag in self.flags.items() if name in kept}
        return replace(self, flags=flags, has_model_file=True, is_reading_model_file=True)

    def with_prefix(self, prefix: str) -> Self:
        """For the file whose reading options have this prefix."""
        own = {name: self.flags[f"{prefix}{name}".replace("-", "_")] for name in READING_OPTIONS}
        return replace(self, flags=own)


def reword(message: str, vocabulary: Vocabulary) -> str:
    """A message of the library, with flags and keys in the place of Python's names."""
    for pattern, replacement in _PHRASES:
        message = re.sub(pattern, replacement, message)
    paths = "".join(f"{re.escape(path)}|" for path in vocabulary.paths)
    parts = re.compile(paths + _PART, re.VERBOSE)
    reworded = parts.sub(lambda part: _reworded_part(part, vocabulary), message)
    for phrase in _PYTHON_PHRASES:
        reworded = reworded.replace(phrase, _ONLY_PYTHON + phrase)
    if _ONLY_PYTHON in reworded:
        reworded = "\n".join(map(_without_python_advice, reworded.split("\n")))
    return reworded.replace(_ONLY_PYTHON, "")


def _reworded_part(part: re.Match[str], vocabulary: Vocabulary) -> str:
    if part["argument"]:
        return _argument(part, vocabulary)
    if part["word"]:
        return _word(part, vocabulary)
    return part[0]


def _argument(part: re.Match[str], vocabulary: Vocabulary) -> str:
    """The flag or key for ``name=value``, after the verb that suits it."""
    name = part["argument"]
    value = part["value"]
    verb = f"{part['verb']} " if part["verb"] else ""
    if name in vocabulary.flags:
        flag = _as_flag(vocabulary.flags[name], value)
        return verb + (flag or _ONLY_PYTHON + _as_key(name, value))

    key = _as_key(name, value)
    verb = {"pass ": "set ", "Pass ": "Set "}.get(verb, "")
    if vocabulary.has_model_file and name in _TABLE_OF_KEY:
        is_in_its_table = _TABLE_OF_KEY[name].rstrip("]") in part.string
        return verb + (key if is_in_its_table else f"{key} under {_TABLE_OF_KEY[name]}")
    if vocabulary.is_reading_model_file and name in MARGINAL_KEYS:
        return verb + key
    return verb + _ONLY_PYTHON + key


def _word(part: re.Match[str], vocabulary: Vocabulary) -> str:
    """The command's words for a function or a bare argument. A law such as norm(loc=1) stays."""
    word = part["word"]
    looks_like_code = bool(part["owner"] or part["call"] or "_" in word)
    if looks_like_code and word in _FUNCTIONS:
        return _FUNCTIONS[word]
    if part["owner"] or part["call"] == "()" or (looks_like_code and word in ot_norta.__all__):
        return _ONLY_PYTHON + part[0]
    if word in vocabulary.flags and not part["call"]:
        before = part.string[: part.start()]
        if re.search(_BEFORE_AN_ARGUMENT, before) or _is_unmistakable(word, before):
            return vocabulary.flags[word].option_strings[0]
    return part[0]


def _is_unmistakable(word: str, before: str) -> bool:
    """Not in the first sentence, which may list a variable of that name."""
    return word in _UNMISTAKABLE and ". " in before


def _as_flag(action: Action, text: str | None) -> str | None:
    """The flag as it is typed with this value. None if it cannot take the value."""
    flag = action.option_strings[0]
    if text is None:
        return flag
    value = _python_value(text)
    if action.nargs == 0:
        return flag if value == action.const else None
    if action.choices is not None and value not in action.choices:
        return None
    if isinstance(value, bool):
        return f"{flag} {'yes' if value else 'no'}"
    if isinstance(value, list | tuple) and action.nargs == "+":
        return " ".join([flag, *(_shell_word(str(each)) for each in value)])
    if isinstance(value, tuple):
        return f"{flag} {'-'.join('' if end is None else str(end) for end in value)}"
    if isinstance(value, float):
        return f"{flag} {value:.15g}"
    return f"{flag} {_shell_word(str(value))}"


def _python_value(text: str) -> object:
    """The value that a text spells. A placeholder, such as LINE, stands for itself."""
    if text == "...":
        return text
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def _shell_word(text: str) -> str:
    """Double quotes work in every shell, and keep a comma apart from the sentence's own."""
    if text == "\t":
        return "tab"
    return text if re.fullmatch(r"[-+]?\w[\w.+-]*|\.\.\.", text) else f'"{text}"'


def _as_key(name: str, text: str | None) -> str:
    """The key as it is typed in TOML with this value."""
    if text is None:
        return f"the key {name}"
    toml = {"True": "true", "False": "false"}.get(text, text)
    if toml.startswith("'") and '"' not in toml:
        toml = f'"{toml[1:-1]}"'
    if toml.startswith("("):
        toml = f"[{toml[1:-1]}]"
    return f"{name} = {toml}"


def _without_python_advice(message: str) -> str:
    """Leave out each clause that advises something which only Python has."""
    first, *others = re.split(r"(?<=[.?]) (?=[A-Z\0])", message)
    sentences = [first]
    for sentence in others:
        clauses = re.split(r", or (?=\w)|; ", sentence.removesuffix("."))
        kept = [each for each in clauses if not (_ONLY_PYTHON in each and _ADVICE.match(each))]
        if len(kept) == len(clauses):
            sentences.append(sentence)
        elif kept:
            joined = ", or ".join(kept)
            sentences.append(f"{joined[0].upper()}{joined[1:]}.")
    return " ".join(sentences)
