"""During a run: chunks on threads or executors, progress and stopping."""
