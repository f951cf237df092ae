"""Solution separation. It knows no sensor."""
