"""Laws from moments, three points or data, and the polynomial normal transform."""
