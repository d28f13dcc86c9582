"""The work of fits.py, formulas.py and startup.py in this environment, beside the same work in another.

The argument is the other environment's Python, which may have another JAX or another release of jaxsrgm. The two take
turns, so that a machine whose speed wanders treats them alike. Further arguments choose rows by a word in them.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib.metadata import version

import formulas
import jax
import numpy as np
import startup
from common import PEERS, paths, row, seconds

import jaxsrgm as srgm


def batch(model, sets):
    def work():
        fits = srgm.fit_many(model, sets)
        return fits.params, fits.stderr, fits.loglik

    return seconds(work, 1, False) / len(sets)


def one_fit(model, sets):
    return seconds(lambda: [srgm.fit(model, data).params for data in sets], 1, False) / len(sets)


def equation():
    return formulas.program(srgm.ode_model(a=formulas.P, b=formulas.P, c=formulas.P)(formulas.rate).mean)


def solutions(run, cases):
    with jax.enable_x64(True):
        return seconds(lambda: [np.asarray(run(params)) for params in cases], 1, False) / len(cases)


def process(*args):
    return startup.process(*args, repeats=1, warm=False)


def eleven_models(folder=None):
    with tempfile.TemporaryDirectory() as empty:
        return process("-c", startup.OURS.format(folder=folder or empty, names=list(startup.CLASSIC)))


def rows():
    """By label, a function that gives the seconds of one run, and how many runs to take the best of."""
    sets, found = paths(10_000), {}
    for name in PEERS:
        found[f"batch: {name}"] = partial(batch, name, sets), 7
        found[f"one fit: {name}"] = partial(one_fit, name, sets[:20]), 25
    for name, text in formulas.TYPED.items():
        found[f"batch: {name}, typed"] = partial(batch, srgm.models.parse(text), sets[:3000]), 15
    found["equation: compiling"] = lambda: solutions(equation(), formulas.CASES[:1]), 3
    found["equation: 100 times"] = partial(solutions, equation(), formulas.CASES), 7
    for name in ("sys2", "tandem-1"):
        found[f"start: `analyze {name}`, until the forecast"] = lambda n=name: startup.first_command(n)[0], 2
        found[f"start: `analyze {name}`, until it ends"] = lambda n=name: startup.first_command(n)[1], 3
    found["start: 11 models, first ever run"] = eleven_models, 3
    found["start: 11 models, later runs"] = partial(eleven_models, os.path.abspath(f"cache-{os.getpid()}")), 3
    for label, args in startup.SHORT.items():
        found[f"start: {label}"] = partial(process, *args), 5
    return found


class Worker:
    """This script in another process, which times each row that it is sent."""

    def __init__(self, python, folder, **environment):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        command = [os.path.abspath(python), os.path.abspath(__file__), "--serve"]
        self.process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes)
        self.versions = self.process.stdout.readline().strip()

    def time(self, label):
        print(label, file=self.process.stdin)
        return float(self.process.stdout.readline())


def serve():
    work = rows()
    print(f"{srgm.__version__} on JAX {version('jax')}", flush=True)
    for label in sys.stdin:
        print(work[label.strip()][0](), flush=True)


def compare(other_python, wanted):
    with tempfile.TemporaryDirectory() as folder:
        other, ours = Worker(other_python, folder), Worker(sys.executable, folder)
        plain = Worker(sys.executable, folder, JAXSRGM_PLAIN_XLA="1")
        row("work", f"{other.versions}, ms", f"{ours.versions}, ratio", "on plain XLA, ratio")
        row(*["---"] * 4)
        for label, (_, runs) in rows().items():
            if not wanted or any(word in label for word in wanted):
                workers = [other, ours, plain] if label.startswith("batch") else [other, ours]
                best = np.min([[worker.time(label) for worker in workers] for _ in range(runs + 1)], axis=0).tolist()
                ratios = [f"{taken / best[0]:.2f}" for taken in best[1:]]
                row(label, 1e3 * best[0], *ratios, *[""] * (2 - len(ratios)))


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve()
    else:
        compare(sys.argv[1], sys.argv[2:])
