"""Maximum likelihood for given paths."""
