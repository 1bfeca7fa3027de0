"""How many paths there are, and which explanation of the frame is best.

May import: observation, fitting.
"""
