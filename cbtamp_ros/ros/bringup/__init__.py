"""Which processes make up a fleet, and the files that they need. Only `launching` imports ROS."""
