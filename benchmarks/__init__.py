"""Speed, memory, accuracy and coverage, measured. Run ``python -m benchmarks``."""
