"""From the file as it was delivered to typed, encoded columns."""
