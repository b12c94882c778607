"""Pairwise correlations of tables with ties and gaps."""

import numpy as np
import pytest
import scipy.stats as st
from numpy.testing import assert_allclose

from ot_norta.correlation import estimate

PEERS = {"pearson": st.pearsonr, "spearman": st.spearmanr, "kendall": st.kendalltau}


def awkward_table():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((40, 9)) + rng.standard_normal((40, 1))
    table[:, :3] = table[:, :3] > 0.5
    table[:, 3:5] = table[:, 3:5].round()
    table[:, 5] += 1e6
    table[rng.random(table.shape) < 0.2] = np.nan
    table[table[:, 0] != 1, 6] = np.nan  # column 0 is constant in the rows that these share
    table[:, 7] = np.append([1, 2], np.full(38, np.nan))  # too short
    return table


@pytest.mark.parametrize("as_if_long", [False, True])
@pytest.mark.parametrize("measure", PEERS)
def test_each_pair_agrees_with_scipy_on_its_shared_rows(measure, as_if_long, monkeypatch):
    if as_if_long:
        monkeypatch.setattr(estimate, "_MOST_ROWS_COMPARED", 0)
        monkeypatch.setattr(estimate, "_CELLS_AT_A_TIME", 100)
    table = awkward_table()
    expected = np.eye(9)
    for i, j in zip(*np.triu_indices(9, 1)):
        rows = table[:, [i, j]][~np.isnan(table[:, [i, j]]).any(axis=1)]
        known = len(rows) >= 3 and np.ptp(rows, axis=0).all()
        expected[i, j] = expected[j, i] = PEERS[measure](*rows.T).statistic if known else np.nan
    assert np.isnan(expected[0, 6])
    assert_allclose(estimate.pairwise_correlation(table, measure), expected, atol=1e-12)
