"""Compile a whole function to machine code, where its shape depends on the values.

Lists of routes, runs and simulations do not unroll into a graph. Their loops are kept, typed from
the model's own data, and handed to LLVM. Integers are checked: on overflow, Python is asked.
"""
