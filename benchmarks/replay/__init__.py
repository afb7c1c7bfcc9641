"""A record of a build's tasks, and its replay on more workers than the machine has."""
