"""Al turk (2019), "Confidence Interval Estimation of the Conditional Reliability Function for Time Domain Data".

Makes Tables 4 and 5 and Figures 1 to 3 beside the printed values, and checks the twelve printed derivatives.
Writes alturk_2019.png to the current folder.
"""

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import jaxsrgm as srgm

MODEL, MISSION = srgm.models.get("log-logistic"), 30.0
# Table 4's estimates and R², Table 5's reliabilities, and the x_n from which those follow (the paper states none).
PRINTED = {
    "ntds": ((53.614, 0.0387, 0.4947), 0.7724, (0.117, 0.113, 0.1047), 1900),
    "csr2": ((205.0794, 0.024601, 0.303), 0.6393, (0.1592, 0.1671, 0.1669), 700_000),
    "sys2": ((201.0775, 0.0199064, 0.2745), 0.6052, (0.168, 0.1652, 0.1545), 700_000),
}


def printed(formula):
    """Give a formula the paper's symbols: s are the failure times, x the last, and u = s^beta."""

    def terms(p, data):
        s, b = data.times, p["beta"]
        return formula(N=p["N0"], g=p["gamma"], b=b, n=len(s), s=s, x=s[-1], u=s**b, U=s[-1] ** b)

    return terms


def rise(g, b, x):
    return ((MISSION + x) ** b - x**b) / ((1 + g * x**b) * (1 + g * (MISSION + x) ** b))


def eq_25(N, g, b, x, U, **_):
    inner = ((1 + x) ** b * (1 + 2 * g * U) + U) / ((1 + g * U) * (1 + g * (MISSION + x) ** b))
    return N * rise(g, b, x) * (inner - 1) * np.exp(-N * g * rise(g, b, x))


def eq_26(N, g, b, x, U, **_):
    """Reading the stray alpha as gamma, the doubled factor once, and the last logarithm as ln x_n."""
    V, log_x, log_v = (MISSION + x) ** b, np.log(x), np.log(MISSION + x)
    first = g * rise(g, b, x) * (U * (1 + g * (1 + x) ** b) * log_x + V * (1 + g * U) * log_v)
    front = g * N / ((1 + g * U) * (1 + g * V)) * np.exp(-N * g * rise(g, b, x))
    return [front * first, -front * V * log_v, -front * U * log_x]


# fmt: off
SCORE = {  # Eq. 9
    "N0": lambda N, g, n, U, **_: [-g * U / (1 + g * U), n / N],
    "gamma": lambda N, g, n, u, U, **_: [n / g, -N * U / (1 + g * U), 2 * np.sum(u / (1 + g * u))],
    "beta": lambda N, g, b, n, s, x, u, U: [
        n / b, np.log(s).sum(), -N * g * U * np.log(x) / (1 + g * U) ** 2, 2 * np.sum(g * u * np.log(s) / (1 + g * u))],
}
HESSIAN = {  # Eqs. 12 to 17, reading the stray alpha of Eq. 17 as gamma
    ("N0", "N0"): lambda N, n, **_: -n / N**2,
    ("gamma", "gamma"): lambda N, g, n, u, U, **_: [
        -n / g**2, 2 * N * U**2 / (1 + g * U) ** 3, -2 * np.sum(u**2 / (1 + g * U) ** 2)],
    ("beta", "beta"): lambda N, g, b, n, s, x, u, U: [
        -n / b**2, -2 * N * (g * U * np.log(x)) ** 2 / (1 + g * U) ** 3,
        2 * g * np.sum(u * np.log(s) ** 2 / (1 + g * u) ** 2)],
    ("N0", "gamma"): lambda g, U, **_: -U / (1 + g * U),
    ("N0", "beta"): lambda g, x, U, **_: -g * U * np.log(x) / (1 + g * U) ** 2,
    ("gamma", "beta"): lambda N, g, s, x, u, U, **_: [
        N * U * (g * U - 1) * np.log(x) / (1 + g * U), 2 * np.sum(u * np.log(s) / (1 + g * u) ** 2)],
}
RELIABILITY = {  # Eqs. 24 to 26
    "N0": lambda N, g, b, x, **_: -g * rise(g, b, x) * np.exp(-N * g * rise(g, b, x)), "gamma": eq_25, "beta": eq_26,
}
# fmt: on
EQUATIONS = ["9", "9", "9", "12", "13", "14", "15", "16", "17", "24", "25", "26"]

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
table_5 = []
for ax, (name, (estimate, r2, reliabilities, x_n)) in zip(axes, PRINTED.items(), strict=True):
    data = srgm.datasets.load(name)
    fit, missions = srgm.fit(MODEL, data), data.times[-3:]
    with jax.enable_x64(True):
        errors = data.cumulative - np.asarray(MODEL.mean(data.times, estimate))
        theirs = np.asarray(MODEL.reliability(missions, estimate, x_n))
    print(f"\nTable 4, {name.upper()}. {srgm.check_estimate(MODEL, data, estimate).message}")
    columns = {"printed": pd.Series(estimate, MODEL.parameters), "MLE": pd.Series(fit.params)}
    print(
        pd.concat(
            [
                pd.DataFrame(columns),
                fit.confint(method="wald").add_prefix("wald "),
                fit.confint().add_prefix("profile "),
            ],
            axis=1,
        ).to_string()
    )
    print(
        f"R2: printed {r2}, at the printed estimate {1 - np.mean(errors**2) / np.var(data.cumulative):.4f}, "
        f"at the MLE {fit.r2:.4f}"
    )
    wald, profile = fit.reliability(data.gaps[-3:], method="wald"), fit.reliability(data.gaps[-3:])
    table_5 += zip(
        [name] * 3,
        data.gaps[-3:],
        reliabilities,
        theirs,
        wald.value,
        wald.lower,
        wald.upper,
        profile.lower,
        profile.upper,
        strict=True,
    )
    srgm.plot.reliability(fit, ax).set_title(name.upper())
figure.savefig("alturk_2019.png")

print("\nTable 5. The printed values take the cumulative time as the mission; the MLE's are R(gap | last failure).")
header = ["data", "gap", "printed", "reproduced", "at the MLE", "Eq. 27 lower", "upper", "profile lower", "upper"]
print(pd.DataFrame(table_5, columns=header).round(4).to_string(index=False))

ntds, at = srgm.datasets.load("ntds"), dict(zip(MODEL.parameters, PRINTED["ntds"][0], strict=True))
given = {"score": SCORE, "hessian": HESSIAN, "reliability": RELIABILITY}
given = {kind: {key: printed(formula) for key, formula in formulas.items()} for kind, formulas in given.items()}
report = srgm.check_derivatives(MODEL, ntds, **given, mission=MISSION)
values = [float(np.sum(formula(at, ntds))) for formulas in given.values() for formula in formulas.values()]
print(f"\n{report}\n\nThe printed formulas at the printed estimate:")
for equation, finding, value in zip(EQUATIONS, report, values, strict=True):
    print(f"Eq. {equation:<3} {finding.formula:<22} {value:>16.10g}  {finding.verdict}")
