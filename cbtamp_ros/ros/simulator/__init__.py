"""The nodes that play the robots: our own simulator, and our stand-in for Nav2 in a real Gazebo."""
