"""How often each 95% interval holds the exact answer. Run as `python -m verify.coverage [WORD ...]`.

Only the cases whose study or name holds one of the words are run. The table goes to standard output.
Set FIRST_SEED to judge an interval on seeds that were not seen while it was changed.
"""

import os
import sys
import warnings
from collections import defaultdict

import joblib
import numpy as np
from tqdm import tqdm

from .cases import CASES

SEEDS = 400
FIRST_SEED = int(os.environ.get("FIRST_SEED", 0))
REQUIRED = 0.93
FEWEST = 100  # an interval that fewer seeds printed, such as a mean among rare survivors, cannot be judged


def run_seed(study, case, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        checks = CASES[study][case]({"seed": seed, "jobs": 1, "progress": False})
        return [(check.interval, share_used(check)) for check in checks]


def share_used(check):
    """How far the exact answer lies from the estimate, as a share of the way to the interval's end."""
    error = np.asarray(check.exact - check.estimate)
    room = np.where(error > 0, check.high - check.estimate, check.estimate - check.low)
    return float(np.max(np.abs(error) / (np.maximum(room, 0) + 1e-9 * np.abs(check.exact) + 1e-12)))


def measure(study, case):
    """For each interval of one case: its name, how often it held, of how many, and its width over the width needed."""
    tasks = (joblib.delayed(run_seed)(study, case, seed) for seed in range(FIRST_SEED, FIRST_SEED + SEEDS))
    results = joblib.Parallel(-1, return_as="generator")(tasks)
    used = defaultdict(list)
    for checks in tqdm(results, f"{study}: {case}", SEEDS, leave=False, disable=None):
        for interval, share in checks:
            used[interval].append(share)
    for interval, shares in used.items():
        if len(shares) < FEWEST:
            continue
        yield interval, sum(share <= 1 for share in shares), len(shares), 1 / max(np.quantile(shares, 0.95), 0.01)


def main(words):
    chosen = [(study, case) for study, cases in CASES.items() for case in cases]
    chosen = [names for names in chosen if not words or any(word in " ".join(names) for word in words)]
    print("| Study | Case | Interval | Held | Width over the width needed |\n|---|---|---|---|---|")
    missed = 0
    for study, case in chosen:
        for interval, held, total, width in measure(study, case):
            short = held < REQUIRED * total
            missed += short
            print(
                f"| {study} | {case} | {interval} | {held} of {total}{' MISS' if short else ''} | {width:.2f} |",
                flush=True,
            )
    return 1 if missed or not chosen else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
