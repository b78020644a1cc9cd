"""A script that starts a Jupyter kernel in which `import posreg` finds this copy and no other."""

import sys

if __name__ == "__main__" and not sys.flags.safe_path:
    del sys.path[0]  # Python put this script's folder there, and its modules could hide others.

from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class ThisPosreg:
    """An import finder that comes before the working folder and PYTHONPATH."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "posreg":
            return None
        return PathFinder.find_spec(name, [str(Path(__file__).parents[2])])


if __name__ == "__main__":
    from ipykernel import kernelapp

    sys.meta_path.insert(0, ThisPosreg)
    kernelapp.launch_new_instance()
