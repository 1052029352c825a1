"""`init --from`: a first configuration from a plant's history."""
