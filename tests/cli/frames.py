"""Read what a command wrote with pandas, to the last digit."""

from functools import partial

import pandas as pd

ROUNDS_EXACTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
read_csv = pd.read_csv if ROUNDS_EXACTLY else partial(pd.read_csv, float_precision="round_trip")
