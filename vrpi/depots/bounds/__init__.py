"""What no selective routing can achieve."""
