"""Small tables with one trait each, and ways to read what the commands say of them."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from effort import SplitCP, deploy

HOSTILE = "<script>alert(1)</script> $x^$"


def on(*columns):
    return SplitCP(
        make_pipeline(make_column_transformer(("passthrough", list(columns))), LinearRegression())
    )


def trend(days=400):
    noise = np.random.default_rng(0).normal(size=days)
    dates = pd.date_range("2022-01-01", periods=days)
    return pd.DataFrame({"date": dates, "sales": 200 + 0.3 * np.arange(days) + 3 * noise})


def patients(count=60, visits=10):
    rng, who = np.random.default_rng(0), np.repeat(np.arange(count), visits)
    score = 8 * rng.normal(size=count)[who] + rng.normal(size=len(who))
    week = np.tile(np.arange(visits), count)
    return pd.DataFrame(
        {"patient": who, "age": rng.uniform(30, 90, count)[who], "visit": week, "score": score}
    )


def districts(rows, seed=0):
    rng = np.random.default_rng(seed)
    district = rng.choice(["north", "south", HOSTILE], rows, p=[0.45, 0.45, 0.1])
    area = rng.uniform(30, 200, rows)
    price = 3 * area + np.where(district == HOSTILE, 90, 15) * rng.normal(size=rows)
    return pd.DataFrame({"the district": district, "area": area, "price": price})


def coverage(result, target):
    return result[target].between(result["lower"], result["upper"])


def advised_flag(message):
    return shlex.split(re.search(r"fit with (--\w+ ('[^']*'|[\w-]+))", message)[1])


def words(capsys):
    return " ".join(capsys.readouterr().out.split())


def warnings_of(call, *arguments, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **settings)
    return result, [str(w.message) for w in caught if issubclass(w.category, deploy.DataWarning)]
