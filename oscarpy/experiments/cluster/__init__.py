"""Past one machine: encoding and sweeps on MPI ranks, and the model that sizes a cluster."""
