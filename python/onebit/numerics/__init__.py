"""Arithmetic with no radio in it: the compiler, SIMD, linear algebra, functions and FFTs.

May import: nothing.
"""
