"""Seeded faults on real processes, judged from the server's side."""
