# Nav2 for one robot. This is a template, not a parameter file: bringup/nav2.py puts it under the robot's namespace and
# adds what depends on the robot (speed, size, lookahead, tolerances, frames, topics). `cbtamp export` shows the result.
# To change a value for your site, pass a parameter file as nav2_params_file.

map_server: {}

amcl:
  robot_model_type: nav2_amcl::DifferentialMotionModel
  global_frame_id: map
  scan_topic: scan
  laser_model_type: likelihood_field
  max_beams: 120
  # Correct often and in small steps: a jump beyond the margin halts the robot.
  update_min_d: 0.1
  update_min_a: 0.2
  alpha1: 0.05
  alpha2: 0.05
  alpha3: 0.05
  alpha4: 0.05
  sigma_hit: 0.1

controller_server:
  failure_tolerance: 3.0
  min_x_velocity_threshold: 0.001
  min_theta_velocity_threshold: 0.001
  controller_plugins: [FollowPath]
  goal_checker_plugins: [general_goal_checker]
  progress_checker:
    plugin: nav2_controller::SimpleProgressChecker
    required_movement_radius: 0.5
    movement_time_allowance: 30.0
  general_goal_checker:
    plugin: nav2_controller::SimpleGoalChecker
    stateful: true
  FollowPath:
    plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
    stateful: false  # when true, it can hang at the end of a path under AMCL
    use_velocity_scaled_lookahead_dist: false
    use_rotate_to_heading: true
    allow_reversing: false
    max_robot_pose_search_dist: 0.5
    regulated_linear_scaling_min_speed: 0.1
    use_cost_regulated_linear_velocity_scaling: false
    use_collision_detection: true
    max_allowed_time_to_collision_up_to_carrot: 1.0

local_costmap/local_costmap:
  rolling_window: true
  width: 3
  height: 3
  resolution: 0.05
  update_frequency: 5.0
  publish_frequency: 1.0
  always_send_full_costmap: true  # a blocked robot's executor reads it to learn the obstacle's shape
  plugins: [obstacle_layer, inflation_layer]
  obstacle_layer:
    plugin: nav2_costmap_2d::ObstacleLayer
    observation_sources: scan
    scan: {data_type: LaserScan, marking: true, clearing: true, inf_is_valid: true, max_obstacle_height: 2.0}
  inflation_layer:
    plugin: nav2_costmap_2d::InflationLayer

lifecycle_manager:
  autostart: true
  bond_timeout: 0.0  # executors notice a dead server, and a busy computer must not bring down a live one

# These are for the commander driver, and for `cbtamp export --real`.

planner_server:
  planner_plugins: [GridBased]
  GridBased:
    plugin: nav2_navfn_planner::NavfnPlanner
    tolerance: 0.05
    allow_unknown: false

global_costmap/global_costmap:
  global_frame: map
  resolution: 0.05
  track_unknown_space: true
  # No obstacle layer: other robots leave marks there that block the way long after they have gone.
  plugins: [static_layer, inflation_layer]
  static_layer:
    plugin: nav2_costmap_2d::StaticLayer
    map_subscribe_transient_local: true
  inflation_layer:
    plugin: nav2_costmap_2d::InflationLayer

behavior_server:
  behavior_plugins: [spin, backup, wait]
  spin: {plugin: nav2_behaviors::Spin}
  backup: {plugin: nav2_behaviors::BackUp}
  wait: {plugin: nav2_behaviors::Wait}

bt_navigator:
  global_frame: map
  odom_topic: odom
  default_server_timeout: 500  # milliseconds; the stock 20 fails on a computer that runs several robots

# The rest is for `cbtamp export --real` only: Nav2's own launch starts every server, and fails if one cannot configure.

velocity_smoother: {}

collision_monitor:
  cmd_vel_in_topic: cmd_vel_smoothed
  cmd_vel_out_topic: cmd_vel
  source_timeout: 1.0
  observation_sources: [scan]
  scan: {type: scan, topic: scan}
  polygons: [body]
  body: {type: polygon, action_type: approach, footprint_topic: local_costmap/published_footprint, time_before_collision: 1.0}

docking_server:
  dock_plugins: [dock]
  dock: {plugin: "opennav_docking::SimpleChargingDock"}
