"""The models inside AutoEffOrt, in the order in which they are fitted.

1. `features` turns a table into standardized numbers, without `seasons` that are still unproven.
2. `screening` finds gross outliers, and proposes a `target_transform`.
3. `stack` fits the `members` and a `gaussian_process`, and averages them. Their average is a row's
   *centre*.
4. `distribution` learns how targets are spread around the centre, from each row's `neighbours`,
   all rows' `plain_errors` and a `density_network`. It mixes their `histograms`, and keeps to the
   target's `support`.
5. `extrapolation` moves and widens that distribution for rows beyond the training data.
6. For unions of intervals, `sharp_distribution` learns the modes, from neighbours and a
   `mode_network`, once it has undone the target's `rounding` and closed its wide `gaps`.

Every step after the first learns from *held-out* predictions: those that a model made for rows
that it had not seen. Numbers called tuned were chosen by held-out length on the bundled datasets,
the suite `everyday` and synthetic tables; none of them affects the coverage guarantee. What a fit
chooses by held-out length is in `conformal/sets/tuning.py`.
"""
