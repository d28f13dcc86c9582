"""Cheruiyot, Orawo and Islam (2018), "Bayesian Predictive Analyses for Logarithmic Non-Homogeneous Poisson Process".

Gives the four propositions beside the printed values. The paper does not print its data, but with beta known the
answers depend only on n = 30 and T. Writes cheruiyot_2018.png to the current folder.
"""

import numpy as np
from scipy import stats

import jaxsrgm as srgm

known = srgm.models.get("musa-okumoto").fix(beta=0.008282448)
first, second = (srgm.posterior(known, srgm.FailureData.from_times(np.linspace(1, 170, 30), T)) for T in (180, 182.21))

print("Beta known")
for k in (0, 1, 2, 15):
    print(f"1. P(at most {k} failures by 250) = {first.prob_at_most(k, until=250):.8f}, as printed")
print(f"2. P(intensity at 277.83 <= 0.03) = {second.prob_intensity_below(0.03, 277.83):.6e}, as printed")
wait, wrong_wait = second.time_to_intensity(0.03, [0.9, 0.1])
print(f"3. Extra time to 0.03 at level 0.9 = {wait:.4f}; printed 538.7523, and level 0.1 gives {wrong_wait:.4f}")
upper, wrong_upper = second.intensity_upper(900, [0.9, 0.1])
print(f"4. Upper limit at 900, level 0.9 = {upper:.8f}; printed 0.02473799, and level 0.1 gives {wrong_upper:.8f}")

print("\nBeta unknown, on NTDS, with the paper's prior 1 / (alpha beta)")
ntds = srgm.datasets.load("ntds")
try:
    srgm.posterior("musa-okumoto", ntds, priors={"alpha": "reciprocal", "beta": "reciprocal"})
except ValueError as refusal:
    print(refusal)

post = srgm.posterior("musa-okumoto", ntds, priors={"beta": stats.loguniform(1e-6, 1)})
print(f"\nThe same prior with beta bounded to [1e-6, 1]\n{post}\n")
print("1. P(at most 0, 2, 5 failures by day 1000) =", post.prob_at_most([0, 2, 5], until=1000))
print(f"2. P(intensity at day 1500 <= 0.01) = {post.prob_intensity_below(0.01, 1500):.8f}")
print(f"3. Extra days to 0.01 at level 0.9 = {post.time_to_intensity(0.01, 0.9):.5f}")
print(f"4. Upper limit at day 1500, level 0.9 = {post.intensity_upper(1500, 0.9):.9f}")
srgm.plot.predictive(post, until=1000).figure.savefig("cheruiyot_2018.png")
