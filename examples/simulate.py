"""Print a simulated table as CSV, to try the command on: the stress-strain curves, or the one named."""

from __future__ import annotations

import argparse
import sys

import numpy as np
import pandas as pd


def stress_strain() -> pd.DataFrame:
    """Stress at two loading speeds, with ringing and noise that make the raw curves cross."""
    random, strain = np.random.default_rng(1), np.linspace(0.004, 1, 600)
    slow = 5 * (1 - np.exp(-18 * strain)) + 14 * strain**3
    fast = slow + 4 * strain**2
    ringing = 0.7 * np.exp(-2 * strain) * np.sin([[41], [33]] * strain)
    slow, fast = np.array([slow, fast]) + ringing + random.normal(0, 0.45, (2, strain.size))
    return pd.DataFrame({"strain": strain, "slow": slow, "fast": fast})


def dose_response() -> pd.DataFrame:
    """The percent effect of two compounds in a threefold dilution series, in triplicate. Half is at 30 and at 8."""
    index = pd.MultiIndex.from_product([["old", "new"], 1000 / 3.0 ** np.arange(9), range(3)])
    compound, dose = (index.get_level_values(level).to_numpy() for level in (0, 1))
    effect = 100 / (1 + (np.where(compound == "old", 30, 8) / dose) ** 1.2)
    return pd.DataFrame({"compound": compound, "dose": dose, "response": np.random.default_rng(5).normal(effect, 5)})


if __name__ == "__main__":
    tables = {"stress_strain": stress_strain, "dose_response": dose_response}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, default="stress_strain")
    tables[parser.parse_args().table]().to_csv(sys.stdout, index=False)
