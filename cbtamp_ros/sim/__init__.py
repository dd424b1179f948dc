"""Robots, a stand-in for Nav2 and faults: for `cbtamp simulate` and for the `loopback_sim` node."""
