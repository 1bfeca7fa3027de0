"""What the signal is: arrays, pilots, quantizers, scenes and their bounds."""
