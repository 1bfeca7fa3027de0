"""What the chosen paths leave unexplained: error bars, scattering and the status."""
