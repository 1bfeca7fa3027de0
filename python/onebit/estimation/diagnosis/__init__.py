"""What the best explanation means for the user: error bars, the channel and the status.

May import: observation, gamp, fitting, selection.
"""
