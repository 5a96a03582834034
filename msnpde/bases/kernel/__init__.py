"""Sums of closed-form kernels about the data: the kernel form with all its modes."""
