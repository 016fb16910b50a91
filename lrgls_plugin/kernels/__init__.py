"""Native kernels: written in Python, compiled by Numba ahead of time, and called without it.

`jit` declares them and `signatures` their arguments. `building` runs the `compiler` in child
processes, `store` keeps the object code under the key that `fingerprint` gives, and
`loader` maps it.
"""
