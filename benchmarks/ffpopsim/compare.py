"""`passage_times` beside FFPopSim's `haploid_lowd`: the answers, and the CPU time to a 1% error.

Usage: python benchmarks/ffpopsim/compare.py TABLE [ENVIRONMENT]

TABLE holds all genotypes of a few binary loci, such as de Visser, Park and Krug's (2009) of
Aspergillus niger. FFPopSim needs numpy<2, so it is installed into ENVIRONMENT (.venv/ffpopsim).
"""

import json
import subprocess
import sys
import time
import venv
from pathlib import Path

import numpy as np

from tunedpde import Model, Network, passage_times
from tunedpde.io.genotype_file import read_genotypes

HERE = Path(__file__).parent
SECONDS = 8  # for each program and case
WIDEST = 0.25  # a table whose growth rates span more is scaled down, or no diffusion describes it
LOOKS = 200  # at the share in a run of FFPopSim, so that its Python calls cost next to nothing
# The population, the mutation rate, and the strength of selection. The weak cases are the same
# diffusion in a tenfold time, which Wright and Fisher's model meets ten times as closely.
CASES = {
    "common mutations": (1e6, 1e-4, 1),
    "common, weak selection": (1e7, 1e-5, 0.1),
    "rare mutations": (1e4, 1e-6, 1),
    "rare, weak selection": (1e5, 1e-7, 0.1),
}


def their_python(folder: Path) -> Path:
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    if subprocess.run([python, "-c", "import FFPopSim"], capture_output=True).returncode:
        install = [python, "-m", "pip", "install", "-q", "FFPopSim==3.1.2", "numpy<2"]
        subprocess.run(install, check=True)
    return python


def farthest_start(network: Network, *, sure: bool) -> int:
    """From the peak. A `sure` one has no uphill path to another peak, which would hold it."""
    growth, peak = network.growth, int(network.growth.argmax())
    allowed = np.full(network.sites, not sure) | (np.arange(network.sites) == peak)
    for site in np.argsort(-growth):
        uphill = [each for each in network.rates[[site]].indices if growth[each] > growth[site]]
        allowed[site] |= bool(uphill) and allowed[uphill].all()
    codes = np.array([int(name, 2) for name in network.names])
    return int(np.argmax(np.bitwise_count(codes ^ codes[peak]) * allowed))


def ours(model: Model, start: int, target: int) -> tuple[np.ndarray, float]:
    replicas = 100
    passage_times(model, start=start, target=target, replicas=8, seed=0)  # loads the kernel
    for _ in range(2):  # the first round finds how many fit into the time
        began = time.process_time()
        runs = passage_times(model, start=start, target=target, replicas=replicas, seed=1)
        seconds = time.process_time() - began
        replicas = max(int(replicas * SECONDS / 4 / seconds), 100)
    assert runs.censored == (0,)
    return runs.times[0], seconds


def theirs(python: Path, case: dict[str, object]) -> tuple[np.ndarray, float]:
    command = [python, "-I", HERE / "their_runs.py"]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(case), text=True))
    return np.array(answer["times"]), answer["seconds"]


def compare(table: Path, python: Path) -> None:
    print(f"{'case':<24}{'start':<7}{'program':<10}{'runs':>7}{'generations':>20}{'s to 1%':>10}")
    for name, (population, mutation, strength) in CASES.items():
        read = read_genotypes(table, mutation=mutation)
        if read.sites != 2 ** (loci := len(read.names[0])):
            sys.exit("FFPopSim needs all genotypes of binary loci")
        growth = read.growth * strength * min(1, WIDEST / np.ptp(read.growth))
        network = Network(rates=read.rates, growth=growth, names=read.names)
        start, target = farthest_start(network, sure="rare" in name), int(growth.argmax())
        model = Model(network=network, population=population, variance=1)
        results = {"tunedpde": ours(model, start, target)}
        codes = [int(each, 2) for each in read.names]
        case = {"loci": loci, "genotypes": codes, "fitness": growth.tolist(), "seconds": SECONDS}
        case |= {"start": codes[start], "target": codes[target], "mutation": mutation}
        case |= {"population": population, "stride": int(results["tunedpde"][0].mean() / LOOKS) + 1}
        results["FFPopSim"] = theirs(python, case)
        costs = []
        for program, (times, seconds) in results.items():
            error = times.std(ddof=1) / times.size**0.5
            costs.append(seconds * (error / times.mean() / 0.01) ** 2)
            print(
                f"{name:<24}{read.names[start]:<7}{program:<10}{times.size:>7}"
                f"{times.mean():>12.1f} ± {error:<5.1f}{costs[-1]:>10.3g}"
            )
        print(f"{name:<24}tunedpde is {costs[1] / costs[0]:.3g} times as fast", flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    folder = Path(sys.argv[2]) if len(sys.argv) == 3 else HERE.parents[1] / ".venv" / "ffpopsim"
    compare(Path(sys.argv[1]), their_python(folder))
