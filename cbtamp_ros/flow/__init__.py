"""Plans a busy site forward in time: the robot that is free soonest gets a job, and its way through the traffic."""
