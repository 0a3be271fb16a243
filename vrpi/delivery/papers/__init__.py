"""The published methods: `milp` and `grasp-x` (Xu), and `grasp-h` (Hinrichsen)."""
