"""What a user is told about a program and its plan, as plain data."""
