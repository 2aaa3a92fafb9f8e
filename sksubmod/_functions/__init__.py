"""The set functions that the objectives build. They know nothing of X."""
