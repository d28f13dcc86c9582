"""A user's own formula beside the built-in model, in a batch; and an equation beside Diffrax's solution of it."""

import jax
import jax.numpy as jnp
import numpy as np
from common import heading, paths, row, seconds, together

import jaxsrgm as srgm

P = srgm.Positive()
TYPED = {
    "goel-okumoto": "a*(1 - exp(-b*t))",
    "musa-okumoto": "a*ln(1 + b*t)",
    "delayed-s-shaped": "a*(1 - (1 + b*t)*exp(-b*t))",
    "inflection-s-shaped": "a*(1 - exp(-b*t))/(1 + c*exp(-b*t))",
    "weibull": "a*(1 - exp(-b*t^c))",
    "log-logistic": "a*(b*t)^c/(1 + (b*t)^c)",
}
CASES = [{"a": 100.0, "b": 0.02, "c": c} for c in (0.5, 1.0, 2.0)]


def batches():
    row("model", "built in, µs a fit", "typed", "ratio", "its shortfall")
    row(*["---"] * 5)
    sets = paths(3000)
    for name, text in TYPED.items():
        models = name, srgm.models.parse(text)
        built_in, typed = together(*(lambda m=m: srgm.fit_many(m, sets).params for m in models)) / len(sets)
        short = np.subtract(*(srgm.fit_many(m, sets).loglik for m in models)).max()
        row(name, 1e6 * built_in, 1e6 * typed, typed / built_in, f"{short:.0e}")


def rate(t, m, a, b, c):
    """The Weibull model's equation: its rate is infinite at 0 for c < 1, and it is stiff once the faults run out."""
    return b * c * t ** (c - 1) * (a - m)


def program(mean):
    """From the parameters to the mean and its gradient at 100 times."""

    def values(params):
        return jax.lax.map(lambda t: mean(t, params), np.geomspace(1, 1000, 100))

    return jax.jit(lambda params: jnp.stack([values(params), *jax.jacfwd(values)(params).values()]))


def equations():
    import diffrax

    def theirs(solver):
        def mean(t, params):
            term, steps = diffrax.ODETerm(lambda u, m, _: rate(u, m, **params)), diffrax.PIDController(1e-10, 1e-12)
            options = {"stepsize_controller": steps, "adjoint": diffrax.ForwardMode(), "throw": False}
            return diffrax.diffeqsolve(term, solver, 1e-30, t, 1e-30, 0.0, **options).ys[0]

        return mean

    solvers = {
        "`ode_model`": srgm.ode_model(a=P, b=P, c=P)(rate).mean,
        "Diffrax Tsit5": theirs(diffrax.Tsit5()),
        "Diffrax Dopri8": theirs(diffrax.Dopri8()),
    }
    row("solver", "error in m", "error in its gradient", "seconds to compile", "ms for 100 times")
    row(*["---"] * 5)
    with jax.enable_x64(True):
        exact = program(srgm.models.get("weibull").mean)
        for label, mean in solvers.items():
            run = program(mean)
            first = seconds(lambda run=run: np.asarray(run(CASES[0])), 1, False)
            errors = np.max([abs(run(p) - exact(p)).max(axis=1) / abs(exact(p)).max(axis=1) for p in CASES], axis=0)
            warm = seconds(lambda run=run: [np.asarray(run(p)) for p in CASES], 2, False) / len(CASES)
            row(label, f"{errors[0]:.0e}", f"{errors[1:].max():.0e}", first, 1e3 * warm)


if __name__ == "__main__":
    heading()
    batches()
    print()
    equations()
