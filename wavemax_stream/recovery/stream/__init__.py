"""What a stream remembers from frame to frame: its pulses, their fits and their means."""
