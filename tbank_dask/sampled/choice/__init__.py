"""Templates chosen from candidates, to cover drawn or listed signals."""
