"""`plan`: the least-cost path through a forecast."""
