"""The paper's methods, as we reconstruct them: `milp`; `gch`, `sa` and `esa`."""
