"""What `verify` is given: a bank, signals, models and options, checked before any computing."""
