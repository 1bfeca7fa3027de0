"""What the signal is: arrays, pilots, quantizers, scenes, impairments and bounds.

May import: nothing.
"""
