"""The three ways in which a call can fail."""


class InputError(ValueError):
    """An argument or a file is not valid. The message names it.

    Examples:
        >>> tunedpde.oasis(rho=-1)
        Traceback (most recent call last):
        tunedpde.errors.InputError: rho must not be negative, got -1
    """


class NoStateError(Exception):
    """The question is valid, but the model has no localized state.

    Examples:
        >>> tunedpde.steady_state(tunedpde.oasis(rho=0.9, nu=0.5))
        Traceback (most recent call last):
        tunedpde.errors.NoStateError: no localized state: rho + nu^2 = 1.15 must be below 1
    """


class ConvergenceError(RuntimeError):
    """A solver could not meet its tolerance.

    Examples:
        >>> tunedpde.steady_state(tunedpde.oasis(rho=0.3, nu=0.4), tolerance=1e-15)
        Traceback (most recent call last):
        tunedpde.errors.ConvergenceError: ...
    """
