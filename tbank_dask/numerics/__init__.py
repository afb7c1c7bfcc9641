"""What the numerical code stands on: arrays, the compiler, and how work is handed out."""
