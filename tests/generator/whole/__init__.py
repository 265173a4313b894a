"""Whole programs in the shapes of real codecs, with sizes and errors that only a run tells."""
