"""From one frame to an Estimate: one file per stage."""
