"""Tune an SVC on coresets, and train the winner on all rows.

Each fold's coreset is selected once, not once for each candidate, by passing it to
the search as that fold's training rows. Validation still uses ordinary rows.
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.svm import SVC

from sksubmod import SubmodularSampler

X, y = load_digits(return_X_y=True)
X, X_test, y, y_test = train_test_split(X / 16, y, stratify=y, random_state=0)

sampler = SubmodularSampler(
    0.1, objective="distribution", stratify=True, random_state=0
)
folds = [
    (train[sampler.fit(X[train], y[train]).sample_indices_], test)
    for train, test in StratifiedKFold(3).split(X, y)
]
grid = {"C": [0.1, 1, 10, 100], "gamma": [0.01, 0.03, 0.1, 0.3, 1]}
search = GridSearchCV(SVC(), grid, cv=folds).fit(X, y)

print(f"Tuned on {len(folds[0][0])} of {len(X)} rows: {search.best_params_}")
print(f"Refitted on all rows: test accuracy {search.score(X_test, y_test):.3f}")
