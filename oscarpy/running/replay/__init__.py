"""Lets a program run several times on the same input, while only its first run writes anything.

The first run uses the real files. It is recorded: the answer to each call that names a path, the bytes of
each stream that it reads, and a copy of each file that it is about to change or remove, if it could have read
that. A later run is a replay. It gets the same answers, errors included, and writes to scratch files.
"""
