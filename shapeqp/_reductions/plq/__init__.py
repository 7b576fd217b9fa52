"""Problems on a basis, as piecewise linear-quadratic (PLQ) rows on its coefficients."""
