"""pyproject.toml cannot search a folder that is installed under another name, so this does."""

from setuptools import find_packages, setup

setup(packages=["gnuradio.onebit.grc", *(f"gnuradio.{name}" for name in find_packages("python"))])
