"""Offline work, with a folder for each command."""
