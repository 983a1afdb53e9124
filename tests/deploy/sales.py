"""A small table with the traits of a real one: dates, text, gaps, currency and an identifier."""

import numpy as np
import pandas as pd


def sales(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    area = rng.uniform(20, 200, rows).round(1)
    zone = rng.choice(["centre", "suburb", "None"], rows)
    price = 1000 + 30 * area + 1500 * (zone == "centre") + rng.normal(0, 100, rows)
    sold = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 700, rows), unit="D")
    return pd.DataFrame(
        {
            "id": np.arange(1, rows + 1),
            "sold": sold,
            "zone": zone,
            "area": np.where(rng.random(rows) < 0.03, np.nan, area),
            "tax": rng.uniform(500, 3000, rows).round(2),
            "price": price.round(2),
        }
    )


def write_in_german(table, path):
    """Semicolons, decimal commas, day-first dates, and -1 for a missing number."""
    table.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y", na_rep="-1", index=False)
