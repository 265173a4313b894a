"""Loop grain: the iterations of one loop nest are shared among processor groups."""
