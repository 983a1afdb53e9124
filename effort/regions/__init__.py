"""Regions that hold several targets together. `methods/multi_effort.py` puts the parts together.

Each target first gets its own distribution, and `marginals.py` has what those say of some rows. A
*shape* learns from what they say of rows that they have not seen, and gives every row a family of
regions that grow with one threshold (`interface.py`).

The shapes are `box.py`, `ellipsoid.py` and `free.py`. The last two have networks, which see rows
through `frame.py` and are fitted by `training.py`. The density of a free region is a `mixture.py`
from a `mixture_network.py`, and `volume.py` measures its level sets.
"""
