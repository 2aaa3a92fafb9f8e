"""
Which rows should I label next?
===============================

Each batch stands in for the rows that the model is least sure of, and ``given`` keeps
it from repeating what is labelled already.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split

from sksubmod import SubmodularSampler
from sksubmod.objectives import FacilityLocation

X, y = load_digits(return_X_y=True)
X, X_test, y, y_test = train_test_split(X / 16, y, stratify=y, random_state=0)
rng, size = np.random.default_rng(0), 20


def at_random(labelled, pool, doubt):
    return rng.choice(pool, size, replace=False)


def most_doubtful(labelled, pool, doubt):
    return pool[np.argsort(-doubt)[:size]]


def covering_the_doubt(labelled, pool, doubt):
    objective = FacilityLocation(given=X[labelled])
    sampler = SubmodularSampler(size, objective=objective, random_state=0)
    return pool[sampler.fit(X[pool], sample_weight=doubt**2).sample_indices_]


ax = plt.figure(layout="constrained").gca()
for choose in (at_random, most_doubtful, covering_the_doubt):
    labelled, scores = np.arange(size), []
    for _ in range(6):
        model = LogisticRegression(C=10, max_iter=500).fit(X[labelled], y[labelled])
        scores.append(model.score(X_test, y_test))
        pool = np.setdiff1d(np.arange(len(X)), labelled)
        doubt = 1 - model.predict_proba(X[pool]).max(axis=1)
        labelled = np.r_[labelled, choose(labelled, pool, doubt)]
    ax.plot(
        size * np.arange(1, 7),
        scores,
        marker="o",
        label=choose.__name__.replace("_", " "),
    )
ax.set(xlabel="Rows labelled", ylabel="Accuracy on new rows")
ax.legend()
plt.show()
