"""What is particular to a bank whose templates precess, or were chosen from candidates."""
