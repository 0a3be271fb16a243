"""What no plan can beat: proofs that the fleet is too small, and a bound on the cost."""
