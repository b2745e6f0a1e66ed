"""The compiler of kernels, its types, the loader and the cache. It knows nothing of routing."""
