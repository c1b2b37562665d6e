"""What the solvers share: panels, the choice of domain, and L as a sparse matrix."""
