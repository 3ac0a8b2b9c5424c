"""Records the traffic between a run and its instruments, and replays it with no hardware."""
