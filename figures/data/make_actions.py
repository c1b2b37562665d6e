"""Finds the least actions behind the figures, in about a minute on one core."""

import shlex
import sys
from pathlib import Path

from tunedpde.cli import main

COMMAND = "action --nu 0,0.15,0.3,0.45,0.6,0.75,0.9 --level 0.1,0.01,0.0001"

if __name__ == "__main__":
    sys.exit(main([*shlex.split(COMMAND), "--out", str(Path(__file__).with_name("actions.csv"))]))
