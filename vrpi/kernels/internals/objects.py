"""A few functions of Python's stable C interface, for a kernel that reads Python's own objects.

An object is passed as its address. A kernel must hold the interpreter's `lock` while it calls them.
"""

from numba import types

lock = types.ExternalFunction("PyGILState_Ensure", types.intc())
unlock = types.ExternalFunction("PyGILState_Release", types.void(types.intc))
clear_error = types.ExternalFunction("PyErr_Clear", types.void())
item = types.ExternalFunction("PyTuple_GetItem", types.intp(types.intp, types.intp))
# Unlike an item, a field must be released after use.
field = types.ExternalFunction("PyObject_GetAttr", types.intp(types.intp, types.intp))
release = types.ExternalFunction("Py_DecRef", types.void(types.intp))
# Given an object of another type, each of these sets an error and returns -1.
length = types.ExternalFunction("PyTuple_Size", types.intp(types.intp))
as_integer = types.ExternalFunction("PyLong_AsSsize_t", types.intp(types.intp))
as_float = types.ExternalFunction("PyFloat_AsDouble", types.float64(types.intp))
