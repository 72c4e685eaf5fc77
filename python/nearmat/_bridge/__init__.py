"""Loads the Go library, and carries requests to it."""
