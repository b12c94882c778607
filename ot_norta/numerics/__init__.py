"""Normal scores, quadrature, roots, box probabilities and designs of points. It knows no law."""
