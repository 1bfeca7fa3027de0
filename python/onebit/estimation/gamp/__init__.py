"""The paper's Algorithm 1, its prior, and its solvers for one column.

May import: observation.
"""
