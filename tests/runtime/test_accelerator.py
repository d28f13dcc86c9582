"""benchmarks/accelerator.py, with a virtual device that runs the programs of an accelerator."""

import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
# Device 1 plays the accelerator, with fewer lanes so that a CPU can run them.
PLAYING = """
import sys, types, jax, accelerator
from jaxsrgm._runtime import lanes, mapping, programs
from jaxsrgm._support import devices

def by_device(operand, cpu, default):
    return (cpu if devices.is_cpu(jax.default_device.value) else default)(operand)

devices.is_cpu = programs.is_cpu = lambda device: device.id == 0
mapping.lax = types.SimpleNamespace(map=jax.lax.map, platform_dependent=by_device)
lanes.ACCELERATOR_LANES = 32
"""


def run(code, *arguments):
    command = [sys.executable, "-c", f"{PLAYING}{code}\nsys.exit(accelerator.main())", *arguments]
    return subprocess.run(command, cwd=BENCHMARKS, capture_output=True, text=True, timeout=600)


@pytest.mark.sweep
def test_an_accelerators_programs_agree_with_those_of_the_cpu():
    done = run("accelerator.SIZES = (256, 512)", "--largest", "256")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("agrees") == 16 and "say nothing" in done.stdout
    rates = [line.split("|")[3] for line in done.stdout.splitlines() if "CPU |" in line]
    assert len(rates) == 4 and all(float(rate.replace(",", "")) > 0 for rate in rates)


def test_a_device_that_is_wrong_fails_the_check():
    code = """
def check():
    wrong = jax.default_device.value.id
    return {"equal": [0, 1e999], "off": [1 + 1e-4 * wrong], "NaN": [[1, 0 * 1e999][wrong]], "fewer": [1] * (2 - wrong)}
accelerator.CHECKS = {"made up": check}
"""
    done = run(code, "--largest", "0")
    assert done.returncode == 1 and (done.stdout.count("agrees"), done.stdout.count("DIFFERS")) == (1, 3)
