"""Users' functions: how they are called, where they are sampled, and what is kept of them."""

from tunedpde.sampling.calls import Reader, evaluate
from tunedpde.sampling.digest import Digest
from tunedpde.sampling.surveys import LINE, Survey, blur, survey

__all__ = ["LINE", "Digest", "Reader", "Survey", "blur", "evaluate", "survey"]
