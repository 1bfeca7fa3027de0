"""GNU Radio blocks: the only code that imports gr and pmt."""
