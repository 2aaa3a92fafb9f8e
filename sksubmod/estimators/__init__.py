"""The scikit-learn estimators, which validate input and assemble results."""
