"""The compiled kernels: `kernels.pyx`, built once for each instruction set."""
