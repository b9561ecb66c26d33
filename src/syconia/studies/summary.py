"""An ensemble as tables."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from syconia.engines.interface import Endings, Status
from syconia.ensemble.ensemble import Ensemble
from syconia.model.numeric import Array
from syconia.studies.equivalence import Band
from syconia.studies.result import joined
from syconia.studies.statistics import share, survival_curve, t_quantile

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_MAX_SURVIVAL = 20_000  # replicates behind a survival curve


class Summary:
    """Statistics in the model's units, with shape (point, time, column). `swept` has each point's values."""

    def __init__(self, ensemble: Ensemble, swept: Mapping[str, Array], deterministic: Array, tolerance: float) -> None:
        self.ensemble, self.swept, self.times, n = ensemble, swept, ensemble.times, ensemble.replicates
        self.names = [*ensemble.model.species, *ensemble.model.observables]
        counts, observed, sizes = ensemble.counts, ensemble.observed, ensemble.points.sizes[:, None, None]

        def both(of_counts: Array, of_observed: Array) -> Array:
            return np.concatenate([of_counts, of_observed], axis=2)

        self.known = both(counts.known, observed.known)
        self.mean = np.where(self.known == n, both(counts.mean() / sizes, observed.mean()), np.nan)
        self.sd = np.where(self.known == n, both(counts.sd() / sizes, observed.sd()), np.nan)
        self.zeros = both(counts.zeros, observed.zeros)
        span = both((counts.high - counts.low) / sizes, observed.high - observed.low)
        # An observable has no natural grain, so a small share of its range stands in.
        floor = 0.01 * np.fmax.reduce(np.abs(observed.high), axis=1, keepdims=True)
        grain = both(np.broadcast_to(1 / sizes, counts.low.shape), np.broadcast_to(floor, observed.low.shape))
        self.band = Band.of(self.mean, self.sd, span, deterministic, grain, n, tolerance)
        self.paths = ensemble.paths()

    def frame(self, extra: Mapping[str, Array]) -> pd.DataFrame:
        n, band, (points, times, columns) = self.ensemble.replicates, self.band, self.mean.shape
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            values = {
                "mean": self.mean,
                "sd": self.sd,
                "deterministic": band.deterministic,
                "extinct": self.zeros / n,
                "band_low": self.mean - band.half_width,
                "band_high": self.mean + band.half_width,
                "allowed": band.allowed,
                "survivor_mean": self.mean * n / (n - self.zeros),
                "over_limit": 1 - self.known[:, :, :1].repeat(columns, axis=2) / n,
            }
            if points == 1 and self.paths.shape[1]:
                values |= zip(QUANTILES, np.quantile(self.paths, list(QUANTILES.values()), axis=1), strict=True)
        own = {
            "time": np.tile(np.repeat(self.times, columns), points),
            "species": np.tile(np.array(self.names, dtype=object), points * times),
        } | {key: array.ravel() for key, array in {**values, **extra}.items()}
        return joined(own, {key: np.repeat(v, times * columns) for key, v in self.swept.items()}, named_first=True)

    def trajectories(self) -> pd.DataFrame:
        points, kept, times, _ = self.paths.shape
        own = {
            "replicate": np.tile(np.repeat(np.arange(kept), times), points),
            "time": np.tile(self.times, points * kept),
        }
        if self.swept:
            own = {"point": np.repeat(np.arange(points), kept * times), **own}
        return joined(own, {key: self.paths[..., index].ravel() for index, key in enumerate(self.names)})

    def at_the_end(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """For a single point: each species' share extinct, and its mean where it survives."""
        n, extinct, survivors = self.ensemble.replicates, {}, dict[str, dict[str, Any]]()
        for index, key in enumerate(self.ensemble.model.species):
            mean, sd, alive = (self.mean[0, -1, index], self.sd[0, -1, index], n - int(self.zeros[0, -1, index]))
            extinct[key], survivors[key] = share(n - alive, n), {"mean": None, "interval": None}
            if alive and np.isfinite(mean):
                survivors[key]["mean"] = level = mean * n / alive
                if alive > 1:
                    variance = max(0, (n - 1) * sd**2 - mean * level * (n - alive)) / (alive - 1)
                    error = t_quantile(alive) * (variance / alive) ** 0.5
                    survivors[key]["interval"] = [max(0, level - error), level + error]
        return extinct, survivors

    def survival(self) -> pd.DataFrame:
        """For a single point: the share of replicates in which each species has never yet been at zero."""
        endings, curves = self.ensemble.endings(_MAX_SURVIVAL)[0], []
        for key, times in list(zip(self.ensemble.model.species, endings.extinction.T, strict=True))[:20]:
            gone = np.isfinite(times)
            curves.append(survival_curve(np.where(gone, times, endings.end_time), gone).assign(species=key))
        return pd.concat(curves, ignore_index=True)


def outcome_frames(ensemble: Ensemble) -> Iterator[pd.DataFrame]:
    """How each replicate ended, a block at a time and in order, so that any number can be written to a file."""
    labels, species = np.array([kind.label for kind in Status], dtype=object), list(ensemble.model.species)
    for block, arrays in ensemble.parts():
        flat = Endings(
            *(arrays[key].reshape(block.rows, *arrays[key].shape[2:]) for key in Endings.__dataclass_fields__)
        )
        point = np.repeat(np.arange(*block[:2]), block.shape[1])
        columns = {
            "point": point,
            "replicate": np.tile(np.arange(*block[2:]), block.shape[0]),
            "status": labels[flat.status],
            "end_time": flat.end_time,
            "events": flat.events,
        }
        columns |= {f"final {key}": flat.final[:, i] / ensemble.points.sizes[point] for i, key in enumerate(species)}
        yield pd.DataFrame(columns | {f"extinction {key}": flat.extinction[:, i] for i, key in enumerate(species)})
