"""Second-hand furniture, whose price is mostly told by its title."""

import numpy as np
import pandas as pd

BRANDS = {"Acme": 0, "Borel": 20, "Corvo": 40, "Dune": 60, "Ember": 90, "Fjord": 140}
KINDS = {"lamp": 10, "chair": 40, "desk": 120, "shelf": 60, "rug": 30}
FILLER = ["nice", "red", "blue", "green", "small", "tidy", "barely", "used", "classic", "oak"]


def listings(rows, seed):
    rng = np.random.default_rng(seed)
    brands, kinds = (pd.Series(rng.choice(list(each), rows)) for each in (BRANDS, KINDS))
    age = rng.uniform(0, 10, rows).round(1)
    price = 60 + brands.map(BRANDS) + kinds.map(KINDS) - 3 * age + rng.normal(0, 5, rows)
    filler = [" ".join(rng.choice(FILLER, 3)) for _ in range(rows)]
    return pd.DataFrame({"title": brands + " " + kinds + " " + filler, "age": age, "price": price})
