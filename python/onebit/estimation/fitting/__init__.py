"""Maximum likelihood for given paths.

May import: observation.
"""
