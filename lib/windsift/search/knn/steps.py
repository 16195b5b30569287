"""How the parts of the kernels are compiled."""

from windsift.core.compiled import compiled

# A real call would copy every field of every array, and `_nrt=False` spares reference counts.
step = compiled(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
