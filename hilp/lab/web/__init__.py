"""The page of `hilp lab`: its server, what it shows, and the work behind it."""
