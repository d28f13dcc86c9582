"""A hierarchical model of Tandem's four releases in NumPyro, which must be installed. Its likelihood is `pure.loglik`.

Each release follows the Goel-Okumoto model, with its own total of faults a and its own detection rate b. The releases
draw these from one distribution. The last release is cut off after eight weeks, so it has to learn from the others.
Failures were counted each week, but time is measured in the CPU hours of testing.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

import jaxsrgm as srgm
from jaxsrgm import pure

jax.config.update("jax_enable_x64", True)

*finished, last = (srgm.datasets.load(f"tandem-{release}") for release in (1, 2, 3, 4))
young = srgm.FailureData.from_counts(last.counts[:8], last.ends[:8])
releases = pure.stack([*finished, young])  # pure.Counts, with one row for each release


def of_each_release(name, guess, size):
    """A positive parameter whose logarithm varies between releases around an unknown centre, near the guess."""
    centre = numpyro.sample(f"{name}_centre", dist.Normal(0.0, 2.0))
    spread = numpyro.sample(f"{name}_spread", dist.HalfNormal(0.5))
    with numpyro.plate("release", size):
        deviation = numpyro.sample(f"{name}_deviation", dist.Normal())
    return numpyro.deterministic(name, guess * jnp.exp(centre + spread * deviation))


def hierarchy(data):
    size = len(data.counts)
    params = {"a": of_each_release("a", 100.0, size), "b": of_each_release("b", 1e-4, size)}  # b is per CPU hour
    numpyro.factor("failures", pure.loglik("goel-okumoto", data, params).sum())


sampler = MCMC(NUTS(hierarchy, target_accept_prob=0.9), num_warmup=400, num_samples=800, progress_bar=False)
sampler.run(jax.random.key(0), releases)
draws = sampler.get_samples()

lower, median, upper = np.quantile(draws["a"][:, -1], [0.025, 0.5, 0.975])
alone = srgm.fit("goel-okumoto", young).confint().loc["a"]
print(f"Release 4 had {young.n_failures} failures after eight weeks, and {last.n_failures} when its test ended.")
print(f"Its total of faults, from its own data: {alone.lower:.0f} to {alone.upper:.0f} (95% profile interval)")
print(f"With the earlier releases: {median:.0f} (95% credible interval {lower:.0f} to {upper:.0f})")
