"""Doing the missing runs, on workers that have the user's schemes as they are now."""
