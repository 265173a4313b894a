"""What a program's pointers point to, who calls whom, and what each statement may read and write."""
