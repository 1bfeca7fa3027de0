"""GNU Radio blocks, one a file: the only code that imports gr, pmt or Qt.

May import: model, result, estimation, blind, sync, formats, calibration, reception, evaluation.
"""
