"""The planner's inner loops: plain Python, which Cython compiles by the types in the `.pxd` file beside each module.

They keep their data in flat arrays, and call nothing outside this folder. Compiled or not, they give the same results.
With CBTAMP_COMPILED=0 in the environment, the Python is used even if they have been compiled.
"""

import os
import sys
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, SourceFileLoader

if os.environ.get("CBTAMP_COMPILED") == "0":
    sys.path_importer_cache[__path__[0]] = FileFinder(__path__[0], (SourceFileLoader, SOURCE_SUFFIXES))


def are_compiled() -> bool:
    from cbtamp_ros.kernels import errands

    return not errands.__file__.endswith(".py")
