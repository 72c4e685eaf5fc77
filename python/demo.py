"""Repairs the pairwise correlation of generated returns with gaps."""

import numpy as np
import pandas as pd

import nearmat as nm

names = ["banks", "energy", "health", "media", "mining", "retail", "software", "telecom"]
rng = np.random.default_rng(0)
days, assets = 30, len(names)
returns = 1.5 * rng.normal(size=(days, 1)) + rng.normal(size=(days, assets))
returns[np.arange(days)[:, None] < rng.integers(0, 26, assets)] = np.nan  # late listings
raw = pd.DataFrame(returns, columns=names).corr()

print(f"The pairwise correlation of {assets} assets, listed on different days.\n")
print("What was wrong:\n", nm.diagnose(raw), "", sep="\n")
fit = nm.nearest_correlation(raw)
print("What changed:\n", fit, "", sep="\n")
print("Afterwards:\n", nm.diagnose(fit.matrix), sep="\n")
