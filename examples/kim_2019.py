"""Kim (2019), "A Comparative Study on Reliability Attributes ... Minimax and Lomax Lifetime Distribution".

Makes Table 2 and Figures 1 to 5 beside the printed values. Writes kim_2019.png to the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np

import jaxsrgm as srgm

data = srgm.datasets.load("kim-2019").rescale(0.01, unit="100 hours")
minimax, lomax = srgm.models.get("minimax").fix(a=1), srgm.models.get("lomax").fix(k=1)
t, n, x = data.times, data.n_failures, data.end
implied = n / (849.489 - n) / x  # the lambda at which the printed theta satisfies Eq. 12
# The printed estimates, the printed MSE, and the curve from which that follows.
PRINTED = [
    (minimax, {"theta": 477.188, "b": 0.313}, 1.7821, 477.188 * (1 - (1 - t) ** 0.313)),
    (lomax, {"theta": 849.489, "lam": 0.193}, 1.4006, 849.489 * (1 - 1 / (1 + implied * t))),
]
SCORES = [
    {  # Eqs. 6 and 7
        "theta": lambda p, d: n / p["theta"] - (1 - (1 - x) ** p["b"]),
        "b": lambda p, d: n / p["b"] + np.log(1 - t).sum() + p["theta"] * (1 - x) ** p["b"] * np.log(1 - x),
    },
    {  # Eqs. 12 and 13
        "theta": lambda p, d: n / p["theta"] - (1 - 1 / (1 + p["lam"] * x)),
        "lam": lambda p, d: (
            n / p["lam"] - 2 * np.sum(t / (1 + p["lam"] * t)) - p["theta"] * x / (1 + p["lam"] * x) ** 2
        ),
    },
]

print(srgm.laplace(data), srgm.box_plot(data), sep="\n")
fits = [srgm.fit(model, data) for model in (minimax, lomax)]
for fit, score, (model, estimate, mse, curve) in zip(fits, SCORES, PRINTED, strict=True):
    print(f"\n{srgm.check_estimate(model, data, estimate)}")
    print(
        f"MSE: printed {mse}, reproduced {np.sum((data.cumulative - curve) ** 2) / (n - 2):.4f}, at best {fit.mse:.6f}"
    )
    print("The printed score equations are right:", srgm.check_derivatives(model, data, score=score).ok)
print(f"\nEq. 12 implies lam = {implied:.4f} for the printed theta.")

figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
box, mean, intensity, errors, reliability, trend = axes.flat
srgm.plot.box(data, box)
srgm.plot.comparison(fits, mean, until=x)
srgm.plot.squared_errors(fits, errors)
srgm.plot.trend(data, trend)
missions = np.linspace(0, 0.03, 50)
for fit in fits:
    intensity.plot(t, fit.intensity(t, method="delta").value, label=fit.model.name)
    reliability.plot(missions, fit.reliability(missions, method="delta").value, label=fit.model.name)
intensity.set(title="Intensity", xlabel="time (100 hours)", ylabel="failures per 100 hours")
reliability.set(title="Reliability", xlabel="mission (100 hours)", ylabel="reliability")
intensity.legend()
reliability.legend()
figure.savefig("kim_2019.png")
