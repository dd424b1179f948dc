"""The planner's inner loops: plain Python, which Cython compiles by the types in the `.pxd` file beside each module.

They keep their data in flat arrays, and call nothing outside this folder. Compiled or not, they give the same results.
"""
