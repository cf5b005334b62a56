"""From a circuit to its shots: options, the plan, chunks, threads and executors."""
