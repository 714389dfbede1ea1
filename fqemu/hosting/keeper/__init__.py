"""The process that holds the hosts' namespaces, and runs the commands in them.

It is process 1 of a PID namespace, so when it ends the kernel kills all that it started, and the
namespaces and interfaces go with them. It ends when its socket to fqemu closes, however that comes.
"""
