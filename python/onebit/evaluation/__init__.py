"""Rival methods, Monte Carlo sweeps and figures."""
