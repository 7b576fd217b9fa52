"""Simulated data for the examples. Run it to print a table as CSV: the stress-strain curves, or the one named."""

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


def insulation() -> pd.DataFrame:
    """Strength over time at four temperatures, with four replicates."""
    index = pd.MultiIndex.from_product([[180, 225, 250, 275], 2 ** np.arange(7), range(4)])
    celsius, weeks = (index.get_level_values(level).to_numpy() for level in (0, 1))
    strength = 15 * np.exp(-weeks * np.exp((celsius - 275) / 25) / 30)
    noise = np.random.default_rng(2).normal(0, 1.2, weeks.size)
    return pd.DataFrame({"celsius": celsius, "weeks": weeks, "strength": strength + noise})


def dose_response() -> pd.DataFrame:
    """The percent effect of two compounds in a threefold dilution series, in triplicate. Half is at 30 and at 8."""
    index = pd.MultiIndex.from_product([["old", "new"], 1000 / 3.0 ** np.arange(9), range(3)])
    compound, dose = (index.get_level_values(level).to_numpy() for level in (0, 1))
    effect = 100 / (1 + (np.where(compound == "old", 30, 8) / dose) ** 1.2)
    return pd.DataFrame({"compound": compound, "dose": dose, "response": np.random.default_rng(5).normal(effect, 5)})


def food_spending() -> pd.DataFrame:
    random = np.random.default_rng(3)
    income = random.lognormal(6.8, 0.45, 200)
    return pd.DataFrame({"income": income, "foodexp": 2.2 * income**0.82 * random.lognormal(0, 0.14, income.size)})


def ultrasonic() -> pd.DataFrame:
    distance = np.repeat(np.linspace(0.5, 6, 22), 8)
    response = 90 * np.exp(-0.2 * distance) / (0.5 + distance) * 1.1
    return pd.DataFrame({"distance": distance, "response": np.random.default_rng(4).normal(response, 3)})


def table_from_command_line(simulated: pd.DataFrame, about: str | None) -> tuple[pd.DataFrame, str | None]:
    """The file named on the command line, or else the simulated table; and where to save a picture."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("file", nargs="?", help=f"CSV with the columns {', '.join(simulated)} (default: simulated)")
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    arguments = parser.parse_args()
    print(f"Data: {arguments.file or 'simulated'}")
    return pd.read_csv(arguments.file) if arguments.file else simulated, arguments.plot


if __name__ == "__main__":
    tables = {"stress_strain": stress_strain, "dose_response": dose_response}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, default="stress_strain")
    tables[parser.parse_args().table]().to_csv(sys.stdout, index=False)
