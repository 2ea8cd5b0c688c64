"""Home Assistant as a peer, and what is compared with it."""
