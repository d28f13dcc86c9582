"""Kim and Kim (2016), "The Performance Analysis of the Software Reliability NHPP Log-linear Model ...".

Makes Table 2 and Figures 1 and 2 beside the printed values, and shows that the printed beta solves a wrong equation.
Writes kim_kim_2016.png to the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import jaxsrgm as srgm

# By (eta, gamma): theta, beta, "MSE" and r², for times multiplied by 0.001.
PRINTED = {
    (0.3, 0.7): (29.6723, 0.5539, 8603.590, 0.8575),
    (0.5, 0.5): (29.4123, 0.7129, 8299.678, 0.8577),
    (0.7, 0.3): (29.3066, 0.8419, 8170.015, 0.8579),
}
hours = srgm.datasets.load("kim-kim-2016")
data = hours.rescale(0.001)


def eq_18(p, d):
    return [d.n_failures / p["theta"], -(np.exp(p["beta"] * d.end) - p["gamma"]) / p["eta"]]


def eq_19(p, d):
    """Its last term has beta where x_n belongs."""
    return [d.n_failures / p["beta"], d.times.sum(), -p["theta"] / p["eta"] * p["beta"] * np.exp(p["beta"] * d.end)]


def printed_root(eta, gamma):
    """The beta that solves Eqs. 18 and 19 as they are printed."""

    def left_side(beta):
        theta = data.n_failures * eta / (np.exp(beta * data.end) - gamma)
        return sum(eq_19({"theta": theta, "beta": beta, "eta": eta}, data))

    return brentq(left_side, 0.01, 5)


print(srgm.laplace(hours), end="\n\n")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
rows, missions = [], np.linspace(0, 0.8, 50)
for (eta, gamma), (theta, beta, mse, r2) in PRINTED.items():
    model = srgm.models.get("log-linear-learning").fix(eta=eta, gamma=gamma)
    fit, curve = srgm.fit(model, hours), theta * (np.exp(beta * data.times) - gamma) / eta
    rows.append({
        "eta": eta, "gamma": gamma, "MLE theta": fit.params["theta"], "MLE beta (hours)": fit.params["beta"],
        "MSE": fit.mse, "R2": fit.r2, "printed theta": theta, "printed beta": beta,
        "root of Eq. 19": printed_root(eta, gamma), "printed MSE": mse,
        "sum of squares there": np.sum((data.cumulative - curve) ** 2), "printed r2": r2,
        "squared correlation there": np.corrcoef(data.cumulative, curve)[0, 1] ** 2,
    })  # fmt: skip
    right.plot(missions, fit.reliability(missions, method="delta").value, label=f"eta {eta}, gamma {gamma}")
table = pd.DataFrame(rows).set_index(["eta", "gamma"])
print(table.T.round(6).to_string(), end="\n\n")

report = srgm.check_derivatives(model, hours, score={"theta": eq_18, "beta": eq_19})
print(report, srgm.check_estimate(model, data, {"theta": theta, "beta": beta}), sep="\n\n")
srgm.plot.trend(hours, left)
right.set(title="Reliability at the MLE", xlabel="mission (hours)", ylabel="reliability")
right.legend()
figure.savefig("kim_kim_2016.png")
