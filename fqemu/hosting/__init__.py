"""Live traffic: hosts in network namespaces, and the engine held to the wall clock."""
