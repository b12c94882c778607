"""Silencing a library leaves the process's warnings as they are."""

import threading
import warnings

import pytest
import scipy.stats as st

import ot_norta as on
from ot_norta.support.quiet import quiet


def test_only_the_calling_thread_is_silenced():
    def speak_in_both():
        warnings.warn("from this thread", stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=["from another thread"])
        thread.start()
        thread.join()

    with pytest.warns(UserWarning, match="from another thread") as caught, quiet():
        speak_in_both()
    assert len(caught) == 1


def test_a_filter_that_is_set_meanwhile_stays():
    before = list(warnings.filters)
    with quiet():
        warnings.filterwarnings("ignore", "mine")
    assert warnings.filters[0][1].pattern == "mine"
    assert warnings.filters[1:] == before


def test_sampling_on_threads_leaves_the_filters():
    model = on.Norta([st.nakagami(2), st.rice(1), st.dweibull(2), st.dgamma(2)], 0.3)
    before = list(warnings.filters)
    for seed in range(4):
        model.sample(300_000, workers=4, rng=seed)
    assert warnings.filters == before
