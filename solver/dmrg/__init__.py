"""Sweeps: the loop, and the schedules that steer it. A fault here can cost time, but certifies nothing."""
