"""The checks that ``validate`` makes, one a module."""
