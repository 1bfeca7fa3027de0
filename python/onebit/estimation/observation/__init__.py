"""What a frame says: its samples, their likelihood, and the pilots' tables."""
