"""Many runs over axes, variants and channel draws: plan, run, store, summarise."""
