"""Reads the matrix in a file, in stages: decode, split, cells, candidates, check.

The shape of the numbers proposes readings, and each is checked against the whole table. What a
label says never drops it. Words only break a tie, about a row or a column that has no counterpart.
"""
