"""Many runs at once: sweeps, the papers' studies, and clusters."""
