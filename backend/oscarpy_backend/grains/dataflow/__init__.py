"""Dataflow grain: consecutive loops overlap, each a few pieces behind those that feed it."""
