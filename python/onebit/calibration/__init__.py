"""The antennas' gains: learning them from known transmitters, and storing them.

May import: model, blind, sync, formats.
"""
