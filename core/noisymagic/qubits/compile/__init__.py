"""From a program to what a route runs: lowering, reordering, components and signs."""
