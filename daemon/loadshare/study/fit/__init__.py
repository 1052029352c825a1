"""`fit`: one unit's curves from its history."""
