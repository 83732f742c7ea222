"""Checks that ArviZ opens what `fit` writes, with the right names and values.

Usage: check_arviz.py FIT_PROGRAM SCRATCH_FOLDER
"""

import subprocess
import sys
from pathlib import Path

import arviz
import numpy as np

COLUMNS: list[str] = ["Sepal.Length", "=risk", "größe (cm)", "b[1]", "b[2]"]
SLOPES: list[float] = [1.0, -2.0, 3.0, 0.5, -0.5]
# What ArviZ should call each parameter, and its true value.
EXPECTED: dict[str, list[float]] = {
    "intercept": [4.0],
    "Sepal_Length": [1.0],
    "'=risk": [-2.0],
    "größe (cm)": [3.0],
    "b": [0.5, -0.5],
    "sigma": [0.1],
}


def main(fit: str, scratch: str) -> None:
    table, out = Path(scratch, "table.csv"), Path(scratch, "draws.csv")
    generator = np.random.default_rng(1)
    x = generator.normal(size=(2000, len(COLUMNS)))
    y = 4.0 + x @ SLOPES + 0.1 * generator.normal(size=len(x))
    header = ",".join(["y", *COLUMNS])
    np.savetxt(table, np.column_stack([y, x]), delimiter=",", header=header, comments="", encoding="utf-8")
    subprocess.run([fit, table, "--family", "linear", "--response", "y", "--draws", "500", "--out", out], check=True)

    posterior = arviz.from_cmdstan(posterior=str(out)).posterior
    assert list(posterior.data_vars) == list(EXPECTED), list(posterior.data_vars)
    opened = np.column_stack([posterior[name].values.reshape(500, -1) for name in EXPECTED])
    rows = [line for line in out.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    np.testing.assert_array_equal(opened, np.loadtxt(rows[1:], delimiter=","))
    # Four standard errors of 0.1 / sqrt(2000).
    np.testing.assert_allclose(opened.mean(axis=0), np.concatenate(list(EXPECTED.values())), atol=0.009)
    print(f"ArviZ {arviz.__version__} opens the draws")


if __name__ == "__main__":
    main(*sys.argv[1:])
