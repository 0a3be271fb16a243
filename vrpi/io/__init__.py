"""Readers, writers, and the catalog of named instances."""
