"""Simulation, batches, executors, devices and the cache."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxsrgm as srgm
from jaxsrgm._likelihood.terms import COUNTS, TIMES
from jaxsrgm._runtime import columns, lanes, programs
from jaxsrgm._search import kernel, pointwise
from jaxsrgm._search.charts.lookup import chart_of

Data, TRUTH = srgm.FailureData, {"a": 110.0, "b": 0.0025}


def own_model():
    @srgm.model(a=srgm.Positive(), b=srgm.Positive())
    def mine(t, a, b):
        return a * (1 - jnp.exp(-b * t))

    return mine


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_simulation_follows_the_model():
    sets = srgm.simulate("weibull", {"a": 30, "b": 2, "c": 0.5}, end=1.0, size=2000, seed=4)
    counts, mean = np.array([data.n_failures for data in sets]), 30 * (1 - np.exp(-2))
    assert counts.mean() == pytest.approx(mean, rel=0.015) and counts.var() == pytest.approx(mean, rel=0.1)
    times = np.concatenate([data.times for data in sets])
    assert stats.kstest(times, lambda t: np.expm1(-2 * np.sqrt(t)) / np.expm1(-2)).pvalue > 0.01
    assert sets[:5] == list(srgm.simulate("weibull", {"a": 30, "b": 2, "c": 0.5}, end=1.0, size=5, seed=4))


def test_a_mixed_batch_equals_single_fits(flat, tandem):
    sets = {size: srgm.simulate("goel-okumoto", TRUTH | {"a": size}, end=1000.0)[0] for size in (10, 100, 1500, 40_000)}
    sets |= {"flat": flat, "counts": tandem, "empty": Data.from_times([], 5), "spike": Data.from_times([3, 3, 3, 3], 9)}
    fits = srgm.fit_many("weibull", sets)
    assert (
        fits.to_frame().status[["empty", "spike"]].tolist() == ["failed"] * 2
        and "no failures" in fits.loc["empty"].message
    )
    for i, data in enumerate(list(sets.values())[:6]):
        fit = srgm.fit("weibull", data)
        assert fits[i].status == fit.status and fits.loglik[i] == pytest.approx(fit.loglik, abs=1e-7)
        assert_allclose([fits.params["c"][i], fits.stderr["c"][i]], [fit.params["c"], fit.stderr["c"]], rtol=1e-7)


def test_simulated_data_are_let_go_as_they_are_fitted():
    sets = srgm.simulate("constant-rate", {"rate": 1000}, end=1.0, size=20_000)  # 160 MB of times
    srgm.fit_many("constant-rate", sets[:2])
    tracemalloc.start()
    srgm.fit_many("constant-rate", sets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7 + 1e7 * os.cpu_count()


def test_new_data_compile_nothing(monkeypatch):
    def run(size, seed):
        return srgm.fit_many(
            "goel-okumoto", srgm.simulate("goel-okumoto", TRUTH | {"a": size}, end=1000.0, size=size, seed=seed)
        ).stderr

    run(100, 0)
    monkeypatch.setattr(programs, "compile_for", None)
    monkeypatch.setattr(programs.cache, "load", None)
    assert np.isfinite(run(170, 1)["a"]).all()


def test_calls_from_several_threads(ntds):
    model = own_model()
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda factor: srgm.fit(model, ntds.rescale(factor)).params["b"] * factor, range(1, 13)))
    assert_allclose(found, srgm.fit("goel-okumoto", ntds).params["b"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors(kind):
    sets = srgm.simulate("goel-okumoto", TRUTH, end=1000.0, size=1500)
    with kind(2) as pool:
        assert_array_equal(
            srgm.fit_many("goel-okumoto", sets, executor=pool).loglik, srgm.fit_many("goel-okumoto", sets).loglik
        )


@pytest.mark.sweep
def test_dask_cluster_that_loses_a_worker(monkeypatch):
    from distributed import Client, LocalCluster

    model = own_model()
    sets = srgm.simulate(model, TRUTH, end=1000.0, size=12_000)
    study = {"model": model, "params": TRUTH, "end": 1000.0, "size": 600, "methods": ["delta"]}
    local, table = srgm.fit_many(model, sets), srgm.coverage(**study).to_frame()
    monkeypatch.setattr(type(sets), "_make", None)  # so the data must be made on the workers
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victim, executor, sent = next(iter(client.run(os.getpid).values())), client.get_executor(), []
        submit, killed = executor.submit, threading.Event()

        def submit_then_kill(*args):
            sent.append(submit(*args))
            if len(sent) == 12:
                sent[0].result()
                os.kill(victim, signal.SIGKILL)
                killed.set()
            return sent[-1]

        executor.submit = submit_then_kill
        assert_array_equal(srgm.fit_many(model, sets, executor=executor).params["b"], local.params["b"])
        assert killed.is_set()
        assert srgm.coverage(**study, executor=client).to_frame().equals(table)


def test_several_devices():
    code = """
import jaxsrgm as srgm
from jaxsrgm._search.charts.lookup import chart_of
fits = srgm.fit_many("constant-rate", srgm.simulate("constant-rate", {"rate": 50}, end=1.0, size=4000))
print(len({key[-1] for key in chart_of(fits.model).programs}), repr(float(fits.loglik.sum())))
"""
    fits = srgm.fit_many("constant-rate", srgm.simulate("constant-rate", {"rate": 50}, end=1.0, size=4000))
    assert python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3").split() == [
        "3",
        repr(float(fits.loglik.sum())),
    ]


@pytest.mark.parametrize(("model", "terms"), [("log-logistic", TIMES), ("gamma", COUNTS), (own_model(), TIMES)])
def test_kernels_lower_for_cuda_without_callbacks(model, terms):
    chart, layout = chart_of(srgm.models.get(model).pinned()), lanes.layout(False, 32, 100, True)
    size = len(terms.rows) * (layout.capacity + layout.width) + layout.lanes * (kernel.START + chart.space.size + 1)
    shapes = [jax.ShapeDtypeStruct((size,), np.float64)]
    table = jax.ShapeDtypeStruct((len(chart.facts.names) + 3, columns.CAPACITY), np.float64)
    with jax.enable_x64(True):
        means = jax.export.export(
            jax.jit(columns.build((pointwise.build, chart, pointwise.mean, ((),), 2, False), False)), platforms=["cuda"]
        )(table)
        text = (
            means.mlir_module()
            + jax.export.export(jax.jit(kernel.build(chart, terms, False, layout)), platforms=["cuda"])(
                *shapes
            ).mlir_module()
        )
    assert "stablehlo.while" in text and "custom_call" not in text  # a host callback lowers to a custom call


def test_plain_xla_gives_the_same_fits(monkeypatch):
    sets = srgm.simulate("goel-okumoto", TRUTH, end=1000.0, size=20)
    usual = srgm.fit_many("goel-okumoto", sets).params["b"]
    monkeypatch.setenv("JAXSRGM_PLAIN_XLA", "1")
    assert_allclose(srgm.fit_many(own_model(), sets).params["b"], usual, rtol=1e-8)


def test_a_bad_cache_costs_only_time(tmp_path):
    code = """
import jaxsrgm as srgm
from jaxsrgm._runtime import programs
srgm.use_cache()
compiled, original = [], programs.compile_for
programs.compile_for = lambda *args: compiled.append(1) or original(*args)
print(round(srgm.fit("goel-okumoto", srgm.datasets.load("ntds")).loglik, 6), bool(compiled))
"""
    loglik = round(srgm.fit("goel-okumoto", srgm.datasets.load("ntds")).loglik, 6)
    assert [python(code, JAXSRGM_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [
        f"{loglik} True\n",
        f"{loglik} False\n",
    ]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-40] + bytes(40))
    for folder in (tmp_path, path / "cannot exist"):
        assert python(code, JAXSRGM_CACHE_DIR=str(folder)) == f"{loglik} True\n"


def test_jaxs_own_cache_can_be_on_too(tmp_path):
    code = """
import jaxsrgm as srgm
srgm.use_cache()
print(round(srgm.fit("constant-rate", srgm.FailureData.from_times([1, 2, 4], end=6)).params["rate"], 9))
"""
    of_jax = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for folder in ("first", "second", "second"):  # the second is filled from JAX's cache, and then read
        assert python(code, JAXSRGM_CACHE_DIR=str(tmp_path / folder), **of_jax) == "0.5\n"


def test_ctrl_c_stops_a_batch_early():
    code = """
import os, signal, jaxsrgm as srgm
from jaxsrgm._search import batch
srgm.use_cache()
done, solve = [], batch.solve
def counted(*args, **options):
    done.append(1)
    if len(done) == 4:
        os.kill(os.getpid(), signal.SIGINT)
    return solve(*args, **options)
batch.solve = counted
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    srgm.fit_many("goel-okumoto", srgm.simulate("goel-okumoto", [110, 0.0025], end=1000.0, size=5_000_000))
except KeyboardInterrupt:
    print(len(done))
"""
    assert int(python(code)) < 100  # of nearly 5,000 parts


def test_a_pool_forked_before_the_package_was_imported_and_whose_helper_dies():
    code = """
import concurrent.futures, multiprocessing, os, signal, warnings
import jax.numpy as jnp
warnings.simplefilter("ignore")
jnp.ones(3).sum().block_until_ready()
def kill_helper():
    from jaxsrgm._runtime.remote import _helpers
    os.kill(_helpers[os.getpid()].process.pid, signal.SIGKILL)
signal.alarm(120)
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    pool.submit(int).result()
    import jaxsrgm as srgm
    sets = [srgm.FailureData.from_counts([6, 2])]
    print(srgm.fit_many("constant-rate", sets, executor=pool).params["rate"].round(9))
    pool.submit(kill_helper).result()
    print(srgm.fit_many("constant-rate", sets, executor=pool).params["rate"].round(9))
"""
    assert python(code).split() == ["[4.]", "[4.]"]


def test_the_key_of_the_cache_holds_values_and_not_their_printing():
    def path(eta):
        chart = chart_of(srgm.models.get("log-linear-learning").fix(eta=np.array(eta)))
        return programs.cache._path((kernel.build, chart), jax.devices()[0])

    with np.printoptions(precision=3):
        assert path(0.500001) != path(0.500002) == path(0.500002)
