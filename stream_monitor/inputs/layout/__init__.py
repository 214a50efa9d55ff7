"""Which column holds which field. This is settled from headings alone, so a row's neighbours cannot change it."""
