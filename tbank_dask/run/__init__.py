"""The stages of a build and of a check, and what each is given."""
