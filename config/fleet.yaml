# Every parameter of our nodes, at its default. To change some, copy those into a file of the same shape and pass it
# as params_file (launch) or --params (cbtamp fleet, cbtamp simulate). Times are in seconds.
/**:
  ros__parameters:
    # The solver, as for 'cbtamp plan'
    solver: "cbtamp"
    # The task planner, as for 'cbtamp plan'
    task_planner: "schedule"
    # Seed of the planner's random choices
    seed: 0
    # Seconds allowed for the first plan (0.1 to 3600)
    time_limit: 60.0
    # Seconds allowed for each try at a replan (0.1 to 3600)
    replan_time_limit: 10.0
    # Share of the usual improvement that a replan gets (0.01 to 10)
    replan_effort: 0.1
    # Least seconds from one replan to the next (0 to 600)
    replan_interval: 1.0
    # Replans in a row without any progress before giving up (1 to 10000)
    max_replans: 25
    # Drive as soon as there is a plan; otherwise wait for /cbtamp/resume
    autostart: true
    # Wait for more tasks instead of ending with the last one
    keep_running: false
    # Seconds after a stream of tasks that idle robots stay near its work (0 to 86400)
    linger: 120.0
    # Seconds beyond its own time after which a door is jammed (1 to 86400)
    door_timeout: 20.0
    # Most seconds with no rise of a level before a charger counts as dead (1 to 86400)
    charge_timeout: 180.0
    # Seconds to wait at the start for each robot's pose and Nav2 (1 to 86400)
    ready_timeout: 90.0
    # Then take a robot that sent no pose to stand at its declared start
    start_without_missing: false
    # Seconds of driving that a robot is cleared ahead (1 to 30)
    horizon: 3.0
    # A pose older than this halts its robot (0.1 to 30)
    pose_timeout: 0.7
    # A fast robot stops before pose_timeout, but not before this (0.05 to 30)
    least_pose_timeout: 0.25
    # A node unheard for this long counts as gone (0.5 to 60)
    link_timeout: 2.0
    # Seconds without progress, beyond a half turn, that are a stall (1 to 600)
    stall_after: 5.0
    # Seconds in front of an obstacle before going round it (0 to 600)
    blocked_after: 6.0
    # Seconds of delay at which a replan is weighed against waiting (1 to 86400)
    late_after: 15.0
    # Seconds of trouble before a robot's tasks go to others (1 to 86400)
    lost_after: 40.0
    # Seconds to wait for a lost robot that a task needs (0 to 86400)
    give_up_after: 300.0
    # Goals sent to Nav2 in a row without any progress (1 to 1000)
    max_retries: 30
    # Skills done by calling /ROBOT/do/SKILL, separated by commas
    work_services: ""
    # Seconds without an answer after which its outcome is unknown (0.1 to 86400)
    work_timeout: 120.0
    # Calls made before the work counts as failed (1 to 100)
    work_attempts: 1
    # Give the task to another robot, or pause the fleet (skip or pause)
    on_work_failure: "skip"

    # The scenario file. Executors need none
    scenario: ""
    # Names the mission. If empty, an unfinished one in state_dir goes on
    mission: ""
    # Where nodes store what a restart needs. If empty, a folder in ~/.ros/cbtamp
    state_dir: ""
    # Write the robots' poses to state_dir, for a run record
    record: false
    # How much faster than life the loopback simulator runs (0.1 to 100)
    speedup: 1.0
    # A robot's TF topic; its static one has '_static' added
    tf_topic: "/{robot}/tf"
    # The frame of the scenario's coordinates
    map_frame: "map"
    # A robot's frame; {robot} stands for its name
    base_frame: "base_link"
    # How executors talk to Nav2 (follow_path or commander)
    driver: "follow_path"
    # Nav2's controller; may be empty if it has only one
    controller_id: ""
    # Nav2's goal checker; may be empty if it has only one
    goal_checker_id: ""
    # Nav2's progress checker; may be empty if it has only one
    progress_checker_id: ""
    # The skill of a task added with Publish Point. If empty, the fleet's first
    point_skill: ""
    # Where such points are taken from
    point_topic: "/cbtamp/clicked_point"
    # Whose actions dock a robot; auto takes those that it offers (auto, create3, nav2, none)
    docking: auto
    # How doors are spoken to; auto is rmf if its messages are installed (auto, rmf, services)
    doors: auto
    # The console's PORT, on loopback, or IP_ADDRESS:PORT
    console: ""
    # More host names by which the console is called, such as its proxy's; with commas
    console_names: ""
    # Clear no robot until the doctor node has passed it
    await_doctor: false
    # Seconds without a command before the watchdog stops the wheels (0.1 to 5)
    watchdog_timeout: 0.5
    # The simulator that the launch has started (none, loopback or gazebo)
    sim: "none"
    # Give ideal robots a margin and a turn rate, so that simulated wheels can drive
    on_wheels: false
    # Most that is kept of recorded poses; the oldest go first (1 to 10000)
    record_megabytes: 50.0
    # Set by the launch, so that a planner that it restarts knows its own mission
    launch_id: ""

    # A faults file for the loopback simulator
    faults: ""
    # RMS error of the simulated localisation, in metres (0 to 1)
    noise: 0.0
    # Instead, robots steer by the belief filter, on the scenario's noise
    filter_noise: false
    # Simulate wheels, odometry and a laser, and leave the driving to a real Nav2
    robots_only: false
    # If false, a 'silent' fault also cuts the wheels off from Nav2's commands
    nav2_on_robot: true
    # Seconds that wheels keep their last command; 0 is for ever (0 to 60)
    wheel_timeout: 0.0
    # Seconds that a command takes to reach the wheels (0 to 2)
    wheel_delay: 0.0
    # Serve the work_services too. A 'tool' fault sets this, for every skill
    serves_work: false
