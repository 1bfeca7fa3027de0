"""What a frame says: its samples, their likelihood, its reduction, and its noise.

May import: no other stage.
"""
