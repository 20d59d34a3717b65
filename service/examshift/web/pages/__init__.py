"""The routes, one file for each part of the console. Every module here is mounted by its `router`."""
