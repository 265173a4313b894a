"""Plain data as text, JSON and pictures."""
