"""What a function's compiled code does, apart from how its source was laid out.

The code is read rather than the source, which a notebook may not keep, and which may have been
edited on disk since it was imported.
"""

import bisect
import dis
from collections.abc import Iterator
from types import CodeType

#: These compute nothing, and come and go with line breaks, docstrings and where an import stands.
_PADDING = ("NOP", "EXTENDED_ARG", "RESUME", "PUSH_NULL", "NOT_TAKEN")
#: Python 3.11 chooses between these two by whether the same file or cell imports the module.
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR"}
#: Python 3.13 fuses two instructions if they stand on one line.
_FUSED = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}


def steps(code: CodeType) -> list[tuple[str, object]]:
    """Each instruction's name and argument. A jump's argument is the number of its target."""
    plain = list(_plain_instructions(code))
    offsets = [each.offset for each in plain]
    found = []
    for each in plain:
        argument = each.argval
        if each.opcode in dis.hasjrel:
            argument = bisect.bisect_left(offsets, argument)
        found.append((each.opname, _comparable(argument)))
    return found


def names_in(code: CodeType, *operations: str) -> set[str]:
    """The arguments of some kinds of instruction, in the code and the functions defined in it."""
    names = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= names_in(constant, *operations)
    return names


def _plain_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for each in dis.get_instructions(code):
        if each.opname in _FUSED:
            for name, argument in zip(_FUSED[each.opname], each.argval):
                yield each._replace(opname=name, argval=argument)
        elif each.opname not in _PADDING:
            yield each._replace(opname=_SYNONYMS.get(each.opname, each.opname))


def _comparable(argument: object) -> object:
    """The argument in a form whose text is the same in every process."""
    if isinstance(argument, CodeType):
        return steps(argument)
    if isinstance(argument, frozenset):
        return sorted(map(repr, argument))
    return argument
