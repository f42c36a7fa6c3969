"""An exact, cycle-counting Intel 8080, with a board of simulated analog I/O around it."""
