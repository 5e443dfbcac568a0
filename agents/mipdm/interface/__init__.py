"""What a caller gives to `Planner` and gets from it, and how that becomes the planner's inputs."""
