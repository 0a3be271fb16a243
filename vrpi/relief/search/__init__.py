"""Our search for `Relief`."""
