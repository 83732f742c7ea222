"""Nightly updates of mixed models, against one fit to all the rows: accuracy, size and time.

Usage: python returning_groups.py SPPRB STUDY [ARGUMENT...]. Needs numpy and pandas, and Linux.

  flights TABLE [CLUSTER]   flights_grouped.csv.gz by day, as two shards, and on two MPI ranks
  panels [SEEDS] [FLAG...]  simulated panels; the flags go to the nightly fit
  size                      ten times the nights, for the same groups
  million [ROWS FAMILY...]  a million groups of so many rows, and a night of 100,000
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# The difference of two fits' means then has a Monte Carlo error of 0.01 sd.
MANY_DRAWS = ["--draws", "20000"]
DRAWS_ERROR = (2 / 20_000) ** 0.5
# No row is thinned out.
EXACT = ["--groups-never-return", "--keep-rows", "10000000"]
FLIGHTS = [
    ("logistic", "late ~ hour + log(distance) + (1 | tailnum)"),
    ("logistic", "late ~ hour + log(distance) + (1 | dest)"),
    ("linear", "arr_delay ~ hour + (1 + hour | tailnum)"),
]
# A child counts its parent's memory at first, so the parent that measures it must be small.
MEASURE = """import os, sys
pid = os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:])
_, status, usage = os.wait4(pid, 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))"""


@dataclass
class Run:
    report: dict[str, Any]
    seconds: float
    megabytes: float

    def column(self, key: str) -> np.ndarray:
        return np.array([parameter[key] for parameter in self.report["parameters"]])

    def error(self, exact: "Run") -> float:
        """The worst mean's distance, in posterior sds."""
        return float(np.abs((self.column("mean") - exact.column("mean")) / exact.column("sd")).max())

    def against(self, exact: "Run") -> str:
        widths = np.abs(self.column("sd") / exact.column("sd") - 1).max()
        warnings = [warning["kind"] for warning in self.report["warnings"]]
        return (
            f"means {self.error(exact):.3f} sd, sds {widths:.1%}, "
            f"measured {self.report['measured_error']:.3f} {' '.join(warnings)}"
        )


def spprb(*arguments: object) -> Run:
    command = [sys.executable, "-S", "-c", MEASURE, sys.argv[1], *map(str, arguments), "--json"]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=False, text=True)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return Run(json.loads(done.stdout), time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024)


def nightly(nights: Iterable[pd.DataFrame], model: list[str], state: Path, *flags: str) -> list[Run]:
    """Takes each night into `state`, and deletes its file."""
    runs = []
    for index, rows in enumerate(nights):
        file = state.with_name(f"{state.name}-{index:04}.csv")
        rows.to_csv(file, index=False, float_format="%.6g")
        first = ["fit", file, *model, "--checkpoint", state]
        runs.append(spprb(*(["update", state, file] if state.exists() else first), *flags))
        file.unlink()
    return runs


def flights(folder: Path, table: str, cluster: str | None = None) -> None:
    rows = pd.read_csv(table)
    days = [day for _, day in rows.groupby("date")]
    for index, (family, formula) in enumerate(FLIGHTS):
        model, state = ["--family", family, "--formula", formula], folder / f"state{index}"
        exact = spprb("fit", table, *model, *EXACT, *MANY_DRAWS)
        seconds = np.array([run.seconds for run in nightly(days, model, state)])
        print(formula)
        print("  by day:", spprb("show", state, *MANY_DRAWS).against(exact))
        print(f"    a day: median {np.median(seconds):.2f} s, slowest {seconds.max():.2f} s,", end=" ")
        print(f"{(seconds > 1).sum()} over 1 s; a state of {state.stat().st_size / 1e6:.1f} MB")
        months = [month for _, month in rows.groupby(rows["date"].str[:7])]
        shards = [folder / f"shard{index}-{half}" for half in range(2)]
        for half, shard in enumerate(shards):
            nightly(months[half::2], model, shard)
        print("  two shards:", spprb("merge", *shards, *MANY_DRAWS).against(exact))
        if cluster:
            files = [folder / f"{number:02}.csv" for number in range(len(months))]
            for file, month in zip(files, months, strict=True):
                month.to_csv(file, index=False)
            command = ["mpirun", "-n", "2", cluster, *map(str, files), *model, *MANY_DRAWS, "--one-pass", "--json"]
            report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            print("  two ranks:", Run(report, 0, 0).against(exact))


@dataclass
class Panel:
    family: str
    has_slope: bool = False
    groups: int = 400
    nights: int = 12
    rows_a_night: int = 4000
    intercept: float = -0.5
    drift: float = 0.0
    """The intercept's change from the first night to the last."""
    log_size_sd: float = 0.0
    has_turnover: bool = False
    """Whether a third of the groups come late, and a third go quiet."""

    def model(self) -> list[str]:
        formula = f"y ~ x + z + ({'1 + x' if self.has_slope else '1'} | g)"
        return ["--family", self.family, "--formula", formula]

    def simulate(self, seed: int) -> Iterator[pd.DataFrame]:
        random = np.random.default_rng(seed)
        effects = random.normal(size=(2, self.groups)) * [[0.8], [0.4 * self.has_slope]]
        sizes, kinds = np.exp(self.log_size_sd * random.normal(size=self.groups)), np.arange(self.groups) % 3
        turns = random.integers(self.nights, size=self.groups)
        for night in range(self.nights):
            is_away = ((kinds == 1) & (night < turns)) | ((kinds == 2) & (night > turns))
            chances = sizes * ~(is_away & self.has_turnover)
            g = random.choice(self.groups, self.rows_a_night, p=chances / chances.sum())
            x, z = random.normal(size=(2, self.rows_a_night))
            level = self.intercept + self.drift * night / self.nights
            mean = np.exp(level + effects[0, g] + (0.5 + effects[1, g]) * x - 0.3 * z)
            if self.family == "logistic":
                y = random.binomial(1, mean / (1 + mean))
            else:
                y = random.poisson(mean if self.family == "poisson" else random.gamma(0.5, 2 * mean))
            yield pd.DataFrame({"y": y, "x": x, "z": z, "g": g})


def panels(folder: Path, seeds: str = "1", *flags: str) -> None:
    kinds = [Panel("logistic"), Panel("poisson"), Panel("negative-binomial"), Panel("logistic", True, 120, 12, 1200)]
    streams: dict[str, dict[str, Any]] = {
        "steady": {},
        "rare events": {"intercept": -4.0},
        "drift": {"drift": 1.0},
        "unequal sizes": {"log_size_sd": 2.0, "drift": 0.5},
        "late and quiet": {"has_turnover": True, "drift": 0.5},
    }
    all_rows, state, effects, ratios = folder / "all.csv", folder / "state", folder / "effects.csv", []
    for seed, kind, name in [(seed, kind, name) for seed in range(int(seeds)) for kind in kinds for name in streams]:
        panel = replace(kind, **streams[name])
        nights = list(panel.simulate(seed))
        pd.concat(nights).to_csv(all_rows, index=False, float_format="%.6g")
        exact = spprb("fit", all_rows, *panel.model(), *EXACT, *MANY_DRAWS, "--effects", effects)
        truth = pd.read_csv(effects)
        state.unlink(missing_ok=True)
        nightly(nights, [*panel.model(), *flags], state, "--draws", "100")
        found = spprb("show", state, *MANY_DRAWS, "--effects", effects)
        gaps = (pd.read_csv(effects)["mean"] - truth["mean"]) / truth["sd"]
        ratios.append(found.error(exact) / np.hypot(found.report["measured_error"], DRAWS_ERROR))
        label = f"{panel.family}{' slope' * panel.has_slope}, {name}"
        print(f"{label}: effects {np.sqrt((gaps**2).mean()):.3f} sd,", found.against(exact), flush=True)
    within = sum(1 / 3 < ratio < 3 for ratio in ratios)
    print(f"the error is within a factor of 3 of the measured one, with that of the draws: {within} of {len(ratios)}")


def size(folder: Path) -> None:
    for family, groups in [("logistic", 2000), ("logistic", 50), ("linear", 2000)]:
        panel, state = Panel(family.replace("linear", "poisson"), False, groups, 100, 20_000), folder / f"{family}{groups}"
        model, nights = replace(panel, family=family).model(), panel.simulate(1)
        short = nightly((next(nights) for _ in range(10)), model, state)[-1]
        before = state.stat().st_size
        long = nightly(nights, model, state)[-1]
        print(f"{family}, {groups} groups, 10 and 100 nights: state {before / 1e6:.2f} and", end=" ")
        print(f"{state.stat().st_size / 1e6:.2f} MB, memory {short.megabytes:.0f} and {long.megabytes:.0f} MB")


def million(folder: Path, rows: str = "5", *families: str) -> None:
    for family in families or ["logistic", "poisson", "linear"]:
        panel = Panel(family.replace("linear", "poisson"), False, 1_000_000, 10 * int(rows) + 1, 100_000)
        *earlier, last = panel.simulate(1)
        state, model = folder / family, replace(panel, family=family).model()
        first, night = nightly([pd.concat(earlier), last], model, state)
        print(f"{family}: {night.report['groups']} groups, a state of {state.stat().st_size / 1e6:.0f} MB")
        for name, run in [("the first fit", first), ("the night", night)]:
            print(f"  {name}: {run.seconds:.1f} s, {run.megabytes:.0f} MB, measured {run.report['measured_error']:.3f}")


if __name__ == "__main__":
    studies: dict[str, Any] = {"flights": flights, "panels": panels, "size": size, "million": million}
    if len(sys.argv) < 3 or sys.argv[2] not in studies:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        studies[sys.argv[2]](Path(scratch), *sys.argv[3:])
