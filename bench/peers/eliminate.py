"""Variable elimination in numpy: one elimination for each marginal.

    eliminate.py JOB.json

JOB holds "variables" (each with "name", "states", "parents" and a flat "table"), "observe" (name to state)
and "ask" (names). Prints the seconds that the eliminations took, reading aside, and the marginals.
"""
import heapq
import json
import math
import sys
import time

import numpy as np


def read_factors(job):
    """Each variable's table as (names, array), with the observed variables sliced out."""
    states = {v["name"]: v["states"] for v in job["variables"]}
    seen = {name: states[name].index(state) for name, state in job["observe"].items()}
    factors = []
    for v in job["variables"]:
        names = v["parents"] + [v["name"]]
        table = np.array(v["table"]).reshape([len(states[name]) for name in names])
        factors.append(([name for name in names if name not in seen], table[tuple(seen.get(name, slice(None)) for name in names)]))
    return factors, states


def elimination_order(factors, states, kept):
    """Greedy weighted min-fill."""
    around = {}
    for names, _ in factors:
        for name in names:
            around.setdefault(name, set()).update(other for other in names if other != name)

    def fill(name):
        return sum(len(states[a]) * len(states[b]) for a in around[name] for b in around[name] - around[a] if a < b)

    scores = {name: fill(name) for name in around if name != kept}
    queue = sorted((score, name) for name, score in scores.items())
    while queue:
        score, name = heapq.heappop(queue)
        if scores.get(name) != score:
            continue
        yield name
        del scores[name]
        neighbours = around.pop(name)
        for other in neighbours:
            around[other] = (around[other] | neighbours) - {name, other}
        for other in neighbours.union(*(around[other] for other in neighbours)) - {kept}:
            if (score := fill(other)) != scores[other]:
                scores[other] = score
                heapq.heappush(queue, (score, other))


def multiply(factors, summed=None):
    """The product of factors with one variable summed out, scaled against underflow."""
    names, table = [], np.ones(())
    for i, (other_names, other) in enumerate(sorted(factors, key=lambda factor: factor[1].size)):
        axes = {name: axis for axis, name in enumerate(dict.fromkeys(names + other_names))}
        result = [name for name in axes if name != summed or i < len(factors) - 1]
        table = np.einsum(table, [axes[n] for n in names], other, [axes[n] for n in other_names], [axes[n] for n in result])
        names = result
    return names, table / table.max()


def marginal(factors, states, asked):
    order = list(elimination_order(factors, states, asked)) + [asked]
    rank = {name: i for i, name in enumerate(order)}
    buckets = [[] for _ in order]

    def deliver(factor):
        if factor[0]:
            buckets[min(rank[name] for name in factor[0])].append(factor)

    for factor in factors:
        deliver(factor)
    for name, bucket in zip(order[:-1], buckets):
        deliver(multiply(bucket, name))
    table = multiply(buckets[-1])[1]
    return dict(zip(states[asked], (table / math.fsum(table)).tolist()))


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as file:
        job = json.load(file)
    factors, states = read_factors(job)
    began = time.perf_counter()
    probs = {name: marginal(factors, states, name) for name in job["ask"]}
    print(json.dumps({"seconds": time.perf_counter() - began, "probs": probs}))
