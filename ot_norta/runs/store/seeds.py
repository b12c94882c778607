"""The random numbers of an analysis with a store, which must be the same after a crash."""

import json

import numpy as np

from ot_norta.errors import warn
from ot_norta.runs.store.database import Database
from ot_norta.support.checks import generator
from ot_norta.support.types import Seed

#: NumPy gives an unseeded generator 128 random bits, which fall below this once in four billion.
_LEAST_FRESH_ENTROPY = 2**96


def repeatable_generator(database: Database, rng: Seed) -> np.random.Generator:
    """The generator for `rng`. Where that would differ in a new process, the store's is taken."""
    if rng is None:
        return generator(int(database.kept("seed", str(np.random.SeedSequence().entropy))))
    source = generator(rng)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        _align_if_unseeded(database, source.bit_generator)
    return source


def _align_if_unseeded(database: Database, bits: np.random.BitGenerator) -> None:
    """Start a generator that has no seed from where the store's first such one started.

    It then goes through the same states, so a script's later analyses resume too. Generators that
    were spawned from one parent are told apart by their spawn keys, and stay independent.
    """
    sequence = bits.seed_seq
    if not isinstance(sequence, np.random.SeedSequence):
        return
    if not isinstance(sequence.entropy, int) or sequence.entropy < _LEAST_FRESH_ENTROPY:
        return
    family = f"generator {type(bits).__name__} {list(sequence.spawn_key)}"
    state = json.dumps(bits.state, default=np.ndarray.tolist)
    has_moved_on = database.kept(f"{family} {sequence.entropy}", state) != state
    first = database.kept(family, state)
    if has_moved_on or first == state:
        return
    # NumPy does not record whether it drew the entropy, so a seed of 128 bits looks the same.
    warn(
        "rng seems to be a generator without a seed, so it is set to the state that the store has "
        "kept, and the analysis repeats its earlier draws. For other draws, give rng a whole "
        "number.",
        UserWarning,
    )
    bits.state = json.loads(first)
