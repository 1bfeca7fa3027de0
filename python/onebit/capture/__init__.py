"""From a recording to frames: readers, synchronisation and calibration."""
