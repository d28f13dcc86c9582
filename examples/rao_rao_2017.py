"""Rao and Rao (2017), "Truncated Software Reliability Growth Model Based on Linear Failure Rate Model".

A reconstruction from the paper's prose, as its equations and tables were not available: the auxiliary table of the
coefficient of variation, and the rule on Wood's four Tandem releases. Writes rao_rao_2017.png to the current folder.
"""

import matplotlib.pyplot as plt

import jaxsrgm as srgm
from jaxsrgm import release

print("s = b / a²   CV")
for s in (0, 0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, float("inf")):
    print(f"{s:<12} {release.coefficient_of_variation(s):.6f}")

figure, axes = plt.subplots(2, 4, figsize=(15, 6.5), layout="constrained")
for number, column in enumerate(axes.T, 1):
    for ax, name in zip(column, (f"tandem-{number}-weeks", f"tandem-{number}"), strict=True):
        data = srgm.datasets.load(name)
        rule = release.truncation(data)
        print(f"\n{name}: A = {' '.join(f'{a:.4f}' for a in rule.A)}\n  by moments:    {rule.message}")
        print("  by likelihood:", release.truncation(data, model="linear-failure-rate").message)
        srgm.plot.truncation(rule, ax).set(title=name, ylabel="A")
figure.savefig("rao_rao_2017.png")
