"""What a station decides and says. No clock and no I/O."""
