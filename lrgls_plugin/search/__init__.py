"""What every technique runs under: the controller, the clock and the sharing of work."""
