"""Steady states: (L† − 2u) u = 0 and (L − 2u) c = 0, with ∫ u c = 1."""
