"""Parts of a domain, the surfaces at which formulas change, and the interfaces between them."""
