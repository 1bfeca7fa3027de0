"""Weak sources beside a strong one with a steady envelope, by the exact law of its signs."""
