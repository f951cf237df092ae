"""The state, the two process models, and the bank of headings. It imports no sensor."""
