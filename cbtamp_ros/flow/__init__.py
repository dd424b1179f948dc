"""Plans a busy site forward in time: the robot that is free soonest gets its next job, and its way through the traffic."""
