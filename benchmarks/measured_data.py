"""Real data for the benchmark of fits. Each set is (points, values), with its rule of splitting.

The sets that packages ship come from matplotlib, scikit-learn, statsmodels and vega_datasets. The
files of `from_folder` are those of the repository fatiando/verde, under its BSD licence.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Measured:
    """Held out is the share `held` of the data, in runs of `run` rows, or all beyond `count`."""

    points: np.ndarray
    values: np.ndarray
    count: int | None = None
    held: float = 0.2
    run: int = 1

    def split(self, seed):
        """The points and values to fit, and those to predict."""
        rng, size = np.random.default_rng(seed), len(self.values)
        if self.count is None:
            runs = rng.permutation(-(-size // self.run))
            tested = runs[np.arange(size) // self.run] < self.held * len(runs)
            known = ~tested
        else:
            order = rng.permutation(size)
            known, tested = order[: self.count], order[self.count : self.count + 2000]
        return self.points[known], self.values[known], self.points[tested], self.values[tested]


def _table(frame, columns, value, **rule):
    frame = frame[[*columns, value]].dropna().astype(float)
    return Measured(frame[columns].to_numpy(), frame[value].to_numpy(), **rule)


def _raster(heights, count):
    points = np.indices(heights.shape).reshape(2, -1).T.astype(float)
    return Measured(points, np.ravel(heights).astype(float), count)


def from_folder(folder):
    texas = pd.read_csv(folder / "texas-wind.csv")
    rio = pd.read_csv(folder / "rio-magnetic.csv.xz")
    baja = pd.read_csv(folder / "baja-bathymetry.csv.xz")
    place = ["longitude", "latitude"]
    return {
        "Texas temperature": _table(texas, place, "air_temperature_c"),
        "Texas wind": _table(texas, place, "wind_speed_east_knots"),
        "Rio flight lines": _table(rio, place, "total_field_anomaly_nt", held=0.1, run=10),
        "Baja ship tracks": _table(baja, place, "bathymetry_m", held=0.05, run=50),
    }


def from_packages():
    from matplotlib.cbook import get_sample_data
    from sklearn.datasets import load_diabetes
    from statsmodels import datasets
    from vega_datasets import local_data

    terrain = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    co2 = datasets.co2.load_pandas().data.reset_index(drop=True).reset_index()
    sunspots = datasets.sunspots.load_pandas().data
    seattle = local_data.seattle_weather().reset_index()
    engine = ["Displacement", "Horsepower", "Weight_in_lbs", "Acceleration"]
    return {
        "Terrain, 1,000": _raster(terrain, 1000),
        "Terrain, 3,000": _raster(terrain, 3000),
        "Coast": _raster(get_sample_data("topobathy.npz")["topo"], 1000),
        "Mauna Loa CO₂": _table(co2, ["index"], "co2", count=600),
        "Sunspots": _table(sunspots, ["YEAR"], "SUNACTIVITY"),
        "Nile": _table(datasets.nile.load_pandas().data, ["year"], "volume"),
        "Seattle temperature": _table(seattle, ["index"], "temp_max", count=500),
        "Cars": _table(local_data.cars(), engine, "Miles_per_Gallon"),
        "Diabetes": Measured(*load_diabetes(return_X_y=True)),
    }
