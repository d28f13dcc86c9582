"""Where the package meets devices, other processes, other versions and the disk."""

import os
import pickle
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsrgm as srgm
from jaxsrgm._models.definition import pickling
from jaxsrgm._runtime import cache
from jaxsrgm._support import bundles, processor, unstable


def script(folder, code, **env):
    (path := folder / "script.py").write_text(code)
    done = subprocess.run([sys.executable, path], env=os.environ | env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_only_batches_go_to_accelerators(tmp_path):
    """Of three virtual devices, 0 plays the CPU. The others play GPUs, so JAX's own default is device 1."""
    code = """
import jax, jaxsrgm as srgm
from jaxsrgm._runtime import programs
from jaxsrgm._support import devices

cpu, *accelerators = jax.devices()
jax.config.update("jax_default_device", accelerators[0])
devices.is_cpu = programs.is_cpu = lambda device: device == cpu
programs.for_batches = lambda: accelerators
used = set()
def record(*event, **details):  # JAX calls this whenever it compiles, in the thread that does so
    used.add(jax.default_device.value.id)
jax.monitoring.register_event_duration_secs_listener(record)
def show():
    print(sorted(used))
    used.clear()

data, model = srgm.datasets.load("ntds"), srgm.models.parse("a*t")
fit = srgm.fit(model, data)
fit.reliability(10), fit.mean(300, method="bootstrap"), srgm.information(model, data, fit.params)
srgm.compare(data, [model, "constant-rate"])
show()
srgm.fit_many("power-law", [data] * (programs.LEAST_BATCH - 1))
show()
fits = srgm.fit_many("power-law", [data] * programs.LEAST_BATCH)
show()
fits[0].reliability(10, method="delta")
show()
"""
    shown = script(tmp_path, code, XLA_FLAGS="--xla_force_host_platform_device_count=3")
    assert shown == ["[0]", "[0]", "[1, 2]", "[0]"]


@pytest.mark.parametrize(("at_import", "helpers"), [("", "0"), ("jax.numpy.ones(3).block_until_ready()", "1")])
def test_a_forkserver_needs_a_second_interpreter_only_if_it_has_run_jax(tmp_path, at_import, helpers):
    code = """
import concurrent.futures, multiprocessing, signal
import jax, jaxsrgm as srgm
from jaxsrgm._runtime import remote
signal.alarm(120)
def helpers():
    return len(remote._helpers)
if __name__ == "__main__":
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["preloaded"])
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        fits = srgm.fit_many("constant-rate", [srgm.FailureData.from_counts([6, 2])], executor=pool)
        print(fits.params["rate"].round(9), pool.submit(helpers).result(), sep="\\n")
"""
    (tmp_path / "preloaded.py").write_text(f"import jax\n{at_import}")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    assert script(tmp_path, code, PYTHONPATH=path) == ["[4.]", helpers]


def test_jax_is_taken_to_have_started_if_that_cannot_be_told(monkeypatch):
    monkeypatch.setattr(unstable, "sys", SimpleNamespace(modules={}))
    assert unstable.has_started()


def pickled_elsewhere(value, monkeypatch, **origin):
    """A pickle as another version would write it."""
    elsewhere = pickling.Versions.here()._replace(**origin)
    with monkeypatch.context() as patch:
        patch.setattr(pickling.Versions, "here", lambda: elsewhere)
        return pickle.dumps(value)


@pytest.mark.parametrize("text", ["a*(1 - exp(-rate*t^c))", "dm/dt = rate*c*(a - m)"])
def test_a_parsed_model_pickles_as_its_text_and_loads_on_any_python(text, monkeypatch):
    model = srgm.models.parse(text, rate=srgm.Between(0, 1), c=1.0).named("mine")
    payload = pickled_elsewhere(model, monkeypatch, bytecode=b"old", jax="0.0")
    assert text.encode() in payload and b"CodeType" not in payload
    loaded = pickle.loads(payload)
    assert repr(loaded) == repr(model)
    with jax.enable_x64(True):
        assert loaded.mean(100.0, {"a": 30.0, "rate": 0.01}) == pytest.approx(30 * (1 - np.exp(-1)), rel=1e-9)


def test_bytecode_from_another_python_is_refused(ntds, monkeypatch):
    fit = srgm.fit(srgm.model(a=srgm.Positive())(lambda t, a: a * t), ntds)
    with pytest.raises(srgm.ModelError, match="bytecode from Python 3.0.1"):
        pickle.loads(pickled_elsewhere(fit, monkeypatch, bytecode=b"old", python="3.0.1"))
    built_in = srgm.fit("goel-okumoto", ntds)
    assert pickle.loads(pickled_elsewhere(built_in, monkeypatch, bytecode=b"old")).params == built_in.params


def test_the_cache_forgets_what_was_used_longest_ago(tmp_path, monkeypatch):
    device = jax.devices()[0]
    compiled = jax.jit(jnp.negative).lower(1.0).compile()
    monkeypatch.setattr(cache, "_folder", tmp_path)
    (own := tmp_path / "notes.program").write_bytes(bytes(10**6))
    os.utime(own, (0, 0))
    for age, name in enumerate(["newer", "older", "oldest but used"], 1):
        cache.store(name, device, compiled)
        os.utime(cache._path(name, device), (1e9 - age, 1e9 - age))
    assert cache.load("oldest but used", device)(2.0) == -2
    monkeypatch.setattr(cache, "MOST_BYTES", 3.5 * cache._path("newer", device).stat().st_size)
    cache.store("newest", device, compiled)
    kept = {cache._path(name, device) for name in ("newest", "newer", "oldest but used")}
    assert set(tmp_path.iterdir()) == {own, *kept}


def test_vectors_are_no_wider_than_the_processors():
    assert processor.vector_bits(["sse2", "avx2"]) == 256
    assert processor.vector_bits(["sse2", "avx2", "avx512f"]) == processor.vector_bits(None) == 512


def test_the_options_are_used_only_on_versions_that_were_tried(monkeypatch):
    def tunable(version, of_jaxlib=None):
        monkeypatch.setattr(unstable, "jax", SimpleNamespace(__version__=version))
        monkeypatch.setattr(unstable, "jaxlib", SimpleNamespace(__version__=of_jaxlib or version))
        return unstable.tunable()

    monkeypatch.delenv("JAXSRGM_PLAIN_XLA", raising=False)
    assert all(map(tunable, ["0.10.0", "0.11.2", "0.12.0.1", "0.12.9.dev20270101"]))
    assert not any([tunable("0.9.2"), tunable("0.100.0"), tunable("1.11.0"), tunable("0.12.0", "0.11.2")])
    monkeypatch.setenv("JAXSRGM_PLAIN_XLA", "1")
    assert not tunable("0.12.2")


@pytest.mark.parametrize("optimise", [False, True])
def test_this_version_of_jax_accepts_the_options(optimise):
    if not unstable.tunable():
        pytest.skip(f"JAX {jax.__version__} runs on plain XLA")
    doubled = jax.jit(lambda x: (jax.lax.fori_loop(0, x[0].astype(int), lambda _, y: 2 * y, x),))
    compiled = unstable.compile_whole(doubled, [jax.ShapeDtypeStruct((2,), np.float32)], optimise)
    assert compiled(np.array([3, 1], np.float32))[0].tolist() == [24, 8]


@pytest.mark.sweep
def test_xla_makes_one_machine_function_of_each_program(tmp_path):
    """If it declines, results stay right and batches take three times as long. Only its object files show that."""
    if not unstable.tunable():
        pytest.skip(f"JAX {jax.__version__} runs on plain XLA")
    code = """
import jaxsrgm as srgm
times, counts = srgm.datasets.load("sys2"), srgm.datasets.load("tandem-1")
long = srgm.simulate("goel-okumoto", [20_000, 0.002], end=1000.0)[0]
srgm.fit_many("weibull", [times, counts, long] * 100).reliability(1, method="delta")
srgm.fit_many("goel-okumoto", [times] * 300).reliability(1)
srgm.fit_many(srgm.models.parse("a*(1 - exp(-b*t))/(1 + c*exp(-b*t))"), [times] * 300)
srgm.fit("lomax", counts)
"""
    script(tmp_path, code, XLA_FLAGS=f"--xla_dump_to={tmp_path}")
    files_by_program = Counter(path.name.split(".")[0] for path in tmp_path.glob("*.jit_whole.*.o"))
    assert len(files_by_program) > 8 and set(files_by_program.values()) == {1}


def test_a_long_program_is_optimised_where_that_costs_little():
    def level(lines, optimise):
        return unstable.options_for("line\n" * lines, optimise)["xla_backend_optimization_level"]

    assert [level(100, False), level(100, True), level(10_000, False)] == [0, 2, 2]


@given(st.lists(st.sampled_from([(), (1,), (3,), (2, 2), (0,)]), max_size=20))
def test_a_bundled_loop_gives_back_each_value(shapes):
    values = [np.random.default_rng(i).normal(size=shape) for i, shape in enumerate(shapes)]
    with jax.enable_x64(True):
        count, flag, doubled = jax.jit(
            lambda first: bundles.while_loop(
                lambda carry: carry[0] < 3, lambda carry: (carry[0] + 1, ~carry[1], [2 * v for v in carry[2]]), first
            )
        )((0, True, values))
    assert count.item() == 3 and flag.item() is False
    assert [part.tolist() for part in doubled] == [(8 * part).tolist() for part in values]
