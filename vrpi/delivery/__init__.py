"""Expected delivery and fulfillment under risk (Xu 2017; Hinrichsen)."""
