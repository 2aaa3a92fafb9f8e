"""The only way from a solver to f, and the only place that counts.

A solver is a generator. It yields a `Round` of queries and is sent their answers,
so no query in a round can depend on the answer to another.
"""
