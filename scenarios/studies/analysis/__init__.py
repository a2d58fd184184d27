"""From the stored runs to estimates, gains, budgets and tables."""
