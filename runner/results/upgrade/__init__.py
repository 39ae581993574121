"""All that is known of older formats, fingerprints and spellings. The rest of the code knows only today's."""
