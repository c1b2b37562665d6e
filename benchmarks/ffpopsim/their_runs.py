"""Passages in FFPopSim's `haploid_lowd`. It runs in its own environment, and speaks JSON."""

import json
import sys
import time

import FFPopSim

case = json.load(sys.stdin)
population = FFPopSim.haploid_lowd(case["loci"], rng_seed=1)
population.set_fitness_function(case["genotypes"], case["fitness"])
population.set_mutation_rates(case["mutation"])
population.carrying_capacity = case["population"]

times, stride, began = [], case["stride"], time.process_time()
while time.process_time() - began < case["seconds"] or len(times) < 10:
    population.set_genotypes([case["start"]], [case["population"]])
    generations = 0
    while population.get_genotype_frequency(case["target"]) < 0.5:
        population.evolve_norec(stride)
        generations += stride
    times.append(generations - (stride - 1) / 2)
json.dump({"times": times, "seconds": time.process_time() - began}, sys.stdout)
