"""Reads and checks X, y, weights and parameters, and says what is wrong."""
