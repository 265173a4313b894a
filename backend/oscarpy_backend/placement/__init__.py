"""Which data a loop keeps in local memory, and the code that copies it there."""
