"""Eigenvalues and modes of L − 2u."""
