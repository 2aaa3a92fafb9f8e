"""Choose k and the objective by cross-validation, selecting inside each fold."""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sksubmod import SubmodularSelector

data = load_breast_cancer()
pipeline = Pipeline(
    [
        ("select", SubmodularSelector(random_state=0)),
        ("scale", StandardScaler()),
        ("classify", LogisticRegression()),
    ]
)
grid = {"select__k": [2, 4, 8], "select__objective": ["relevance", "r2"]}
search = GridSearchCV(pipeline, grid).fit(data.data, data.target)

print(f"{search.best_params_}: accuracy {search.best_score_:.3f}")
selector = search.best_estimator_["select"]
for column, gain in zip(selector.selected_, selector.gains_, strict=True):
    print(f"  {gain:.3f}  {data.feature_names[column]}")
