"""Compiles the kernels ahead of the first tick. Run as a module, it fills the cache of an image."""

from ..controller.decider import warm_up

if __name__ == "__main__":
    warm_up()
