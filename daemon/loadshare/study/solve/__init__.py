"""`solve`: the split of one demand, offline."""
