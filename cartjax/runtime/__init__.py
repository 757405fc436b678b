"""Running the core: padding, compiling, the cache, devices, progress and the host's loop."""
