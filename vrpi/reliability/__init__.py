"""Reliable routing: success thresholds and cost budgets (Bigdeli et al.)."""
