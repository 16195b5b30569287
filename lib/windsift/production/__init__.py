"""What the fleet made, what it lost, and to which cause."""
