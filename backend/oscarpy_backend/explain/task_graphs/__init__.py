"""A program's task graphs for people to read: networkx graphs whose attributes are plain JSON values."""
