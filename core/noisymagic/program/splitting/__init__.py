"""Writing any channel as parts in which whatever needs amplitudes is rare."""
