"""A table in the forms that the peers' libraries recommend, settled on training rows alone."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder

MOST_CATEGORIES = 64
MANY_VALUES, TEXT_COMPONENTS = 40, 30
"""The defaults of skrub's ``TableVectorizer``."""
LONGEST_CODE, SHARE_WITH_A_COLUMN = 4, 0.8
"""Of codes such as JFK, n-grams only add noise if this share of the rows has a one-hot column."""


def as_frame(X: Any) -> pd.DataFrame:
    """A frame whose columns are either floats or plain strings, "nan" among them."""
    return pd.DataFrame(
        {
            str(position): column.astype(float)
            if column.dtype.kind in "biuf"
            else column.astype(object).fillna("nan").map(str).astype(object)
            for position, (_, column) in enumerate(pd.DataFrame(X).items())
        }
    ).reset_index(drop=True)


def category_columns(frame: pd.DataFrame) -> list[str]:
    return list(frame.columns[frame.dtypes == "object"])


def text_columns(frame: pd.DataFrame) -> list[str]:
    """The categories that are text as well."""

    def is_text(name: str) -> bool:
        shares = frame[name].value_counts(normalize=True)
        are_codes = np.mean([len(value.encode()) for value in shares.index]) <= LONGEST_CODE
        one_hot_is_enough = are_codes and shares.iloc[:MOST_CATEGORIES].sum() >= SHARE_WITH_A_COLUMN
        return len(shares) >= MANY_VALUES and not one_hot_is_enough

    return list(filter(is_text, category_columns(frame)))


def columns_of_words(frame: pd.DataFrame) -> list[str]:
    """The texts that a bag of words can learn from: some word is in three different ones."""

    def shares_words(name: str) -> bool:
        words = frame[name].drop_duplicates().str.lower().str.findall(r"\w+").explode()
        return bool((words.value_counts() >= 3).any())

    return list(filter(shares_words, text_columns(frame)))


def fitted_vectorizer(frame: pd.DataFrame, random_state: int | None) -> ColumnTransformer:
    """Give numbers with gaps filled and marked, then one-hot categories, then texts' components."""
    categories = category_columns(frame)
    numbers = [name for name in frame if name not in categories]
    imputer = SimpleImputer(strategy="median", add_indicator=True, keep_empty_features=True)
    one_hot = OneHotEncoder(
        handle_unknown="infrequent_if_exist", max_categories=MOST_CATEGORIES, sparse_output=False
    )
    texts = [(name, _string_encoder(random_state), name) for name in text_columns(frame)]
    parts = [("numbers", imputer, numbers), ("categories", one_hot, categories), *texts]
    return ColumnTransformer(parts).fit(frame)


def with_categories(frame: pd.DataFrame, vectorizer: ColumnTransformer) -> pd.DataFrame:
    """For LightGBM: gaps and categories as they are, then the texts' components."""
    components = [
        pd.DataFrame(encoder.transform(frame[name])).add_prefix(f"{name}_")
        for name, encoder in vectorizer.named_transformers_.items()
        if name in frame
    ]
    native = frame.astype(dict.fromkeys(category_columns(frame), "category"))
    return pd.concat([native, *components], axis="columns")


def _string_encoder(random_state: int | None) -> Pipeline:
    """skrub's ``StringEncoder``, but for a constant factor, which trees ignore."""
    return make_pipeline(
        TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4)),
        TruncatedSVD(TEXT_COMPONENTS, random_state=random_state),
    )
