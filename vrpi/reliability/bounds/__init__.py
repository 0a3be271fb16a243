"""What no reliable routing can achieve."""
