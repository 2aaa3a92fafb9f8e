"""Draw 100 exemplars of the digits, and how the selection went."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from sksubmod import SelectionDisplay, SubmodularSelector

X, y = load_digits(return_X_y=True)
selector = SubmodularSelector(100, select="exemplars", random_state=0).fit(X)

# The labels only order the picture; the selection never saw them.
images = selector.exemplars_[np.argsort(y[selector.selected_], kind="stable")]
framed = np.pad(images.reshape(10, 10, 8, 8), [(0, 0), (0, 0), (1, 1), (1, 1)])

figure, (left, middle, right) = plt.subplots(
    1, 3, figsize=(12, 4), layout="constrained"
)
left.imshow(framed.swapaxes(1, 2).reshape(100, 100), cmap="gray_r")
left.set_axis_off()
left.set_title(f"100 exemplars of {len(X):,} digits")
SelectionDisplay.from_estimator(selector, ax=middle)
middle.set_title("What each one adds")
SelectionDisplay.from_estimator(selector, kind="rounds", ax=right)
right.set_title(f"{selector.n_adaptive_rounds_} rounds, where greedy takes 100")
right.set_ylim(
    bottom=0.98 * selector.history_[1]["value"]
)  # the first item is most of f
figure.savefig("digit_exemplars.png", dpi=90)
print("Wrote digit_exemplars.png")
