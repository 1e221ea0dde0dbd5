"""Plain arrays in, certified plan out."""
