"""Reads what the caller gives: containers, cells, labels and files."""
