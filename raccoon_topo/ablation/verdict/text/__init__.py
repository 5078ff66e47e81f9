"""A verdict in words and in tables. Nothing is decided here."""
