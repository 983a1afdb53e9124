"""Text as a few columns of numbers, with no pretrained model.

1. `terms` cuts each text into hashed words and character n-grams, and weighs them by TF-IDF.
2. `ridge` learns what they add to the table's other columns.
3. `numbers` finds amounts such as 256GB, and `similar` the training rows with a like text.
4. `encoder` keeps whichever of these helps on held-out rows.

Only hashes, weights and random projections are kept, and never a text.
"""
