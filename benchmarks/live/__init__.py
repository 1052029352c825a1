"""Rigs that run the daemon as a real process against the mock DCS. docs/reliability.md describes each."""
