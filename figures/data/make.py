"""Runs the simulations behind the figures, in about an hour on one core.

`python make.py NAME ...` makes only those files. Each file records its command.
"""

import json
import shlex
import sys
from pathlib import Path

import tunedpde
from tunedpde.cli import main

SIMULATE = "simulate --alpha 0.1"
ESCAPE = "escape --alpha 0.1"
RING, SPLIT = "escape --alpha 0.3 --demes 140", "--method splitting"
WINDY = f"escape --alpha 0.3 {SPLIT} --generations 2e7"
SNAPSHOTS = f"{SIMULATE} --population 3000 --demes 400 --generations 2e5 --trace 1000 --snapshots 2"
CRITERIA = ("c0>1", "centre<20", "centre<50", "three>1", "three>10", "three>1&centre<50")
COMMANDS = {
    "snapshots_calm.nc": f"{SNAPSHOTS} --nu 0",
    "snapshots_wind.nc": f"{SNAPSHOTS} --nu 0.3",
    "profile_calm.nc": f"{SIMULATE} --population 3000 --nu 0 --generations 2e6",
    "profile_wind.nc": f"{SIMULATE} --population 3000 --nu 0.3 --generations 2e6",
    "death_by_wind.csv": f"{SIMULATE} --population 1000,3000,10000 --nu 0:0.9:7 --demes 800 "
    "--generations 1.5e6",
    "death_by_population.csv": f"{SIMULATE} --population 700,1500,3000,6000,12000,25000,50000 "
    "--nu 0,0.3,0.6 --generations 8e5",
    "criteria.csv": f"{SIMULATE} --population 3000 --nu 0:0.9:7 --demes 800 --generations 1.5e6 "
    + " ".join(f"--localized '{criterion}'" for criterion in CRITERIA),
    "tuned_calm.csv": "simulate --alpha 0.2 --rho 0.1,0.25,0.4,0.55,0.7,0.85 --nu 0",
    "tuned_wind.csv": "simulate --alpha 0.2 --rho 0.1,0.2,0.3,0.4,0.5,0.6,0.7 --nu 0.5",
    "escape_times.nc": f"{ESCAPE} --population 1000:3000:5 --nu 0,0.25,0.5 --demes 400 "
    "--generations 4e6",
    "escape_map.csv": f"{ESCAPE} --population 500,1000,2000,4000,8000,16000 --nu 0:0.8:5 "
    "--demes 600 --generations 8e5",
    "escape_direct.csv": f"{RING} --population 100:300:3 --generations 3e5",
    "escape_split.csv": f"{RING} {SPLIT} --population 300,600,1000 --generations 8e5",
    "escape_split_far.csv": f"{RING} {SPLIT} --population 2000,3850 --generations 1e8",
    "escape_split_farthest.csv": f"{RING} {SPLIT} --population 3850 --generations 2e7",
    "escape_split_breeze.csv": f"{WINDY} --nu 0.3 --population 1700,3600",
    "escape_split_wind.csv": f"{WINDY} --nu 0.6 --population 4600,10000",
}


def make(name):
    path, command = Path(__file__).with_name(name), f"{COMMANDS[name]} --seed 1"
    if main([*shlex.split(command), "--out", str(path)]):
        sys.exit(f"{name} failed")
    record = {"command": f"tunedpde {command} --out {name}"}
    if path.suffix == ".nc":
        tunedpde.load(path).assign_attrs(record).to_netcdf(path, engine="h5netcdf")
    else:
        meta, table = path.read_text().split("\n", 1)
        path.write_text(f"# {json.dumps(record | json.loads(meta[1:]))}\n{table}")


if __name__ == "__main__":
    for name in sys.argv[1:] or COMMANDS:
        make(name)
