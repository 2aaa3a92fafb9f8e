"""Place 30 sensors in an L-shaped hall, to learn the most about a smooth field."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sksubmod import SubmodularSelector
from sksubmod.objectives import LogDet

sites = np.mgrid[:40, :30].reshape(2, -1).T.astype(float)
sites = sites[(sites[:, 0] < 18) | (sites[:, 1] < 14)]
length, noise = 5.0, 0.1

objective = LogDet(gamma=1 / (2 * length**2), noise=noise)
selector = SubmodularSelector(
    30, objective=objective, select="exemplars", random_state=0
)
placements = {
    "at random": np.random.default_rng(0).permutation(sites)[:30],
    "log_det": selector.fit(sites).exemplars_,
}

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, (name, sensors) in zip(axes, placements.items(), strict=True):
    field = GaussianProcessRegressor(RBF(length), alpha=noise, optimizer=None)
    _, doubt = field.fit(sensors, np.zeros(30)).predict(sites, return_std=True)
    cells = ax.scatter(
        *sites.T, c=doubt, marker="s", s=70, vmin=0, vmax=1, cmap="YlOrRd"
    )
    ax.scatter(*sensors.T, c="black", s=20)
    ax.set(title=f"{name}: worst standard deviation {doubt.max():.2f}", aspect="equal")
    ax.set_axis_off()
    print(ax.get_title())
figure.colorbar(cells, ax=axes, label="Posterior standard deviation")
figure.savefig("sensor_placement.png", dpi=90)
