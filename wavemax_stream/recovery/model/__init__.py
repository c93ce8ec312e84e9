"""What a measurement is: its cells, their noise, and the instrument's small errors."""
