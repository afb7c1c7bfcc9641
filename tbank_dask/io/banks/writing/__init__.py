"""Banks and matches, written as each pipeline reads them."""
