"""What a build would give and take, measured on a few of its own tiles.

Each geometry has a module `of_…`, with its `tiles` and the numbers `BUILT` and `TRIED`.
"""
