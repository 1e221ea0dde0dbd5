"""The compiled inner loops. They also run uncompiled, under NUMBA_DISABLE_JIT=1."""
