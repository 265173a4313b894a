"""`oscarpy-cc`: a C compiler that keeps each file's source in its object, and parallelizes at the link."""
