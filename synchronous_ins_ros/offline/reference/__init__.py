"""A track against a reference: `poses` holds either, `sources` reads them, and `accuracy` compares them."""
