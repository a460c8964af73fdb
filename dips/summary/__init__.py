"""From finished analyses to the published tables and the verdict on them."""
