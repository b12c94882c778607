"""`Copula`, the dependence between the marginals' normal scores, and its families."""
