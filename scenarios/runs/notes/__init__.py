"""What a user should know of a run: what can be said before it, and what shows only after."""
