# For safety_rules.py. In a `file` under cbtamp_ros/execution, `code` is replaced by `without`, and a `test` must fail.

A robot waits for every earlier one:
  file: monitor/monitor.py
  code: "limit = min(in_order, due,"
  without: "limit = min(due,"
  test: waits_for_the_one_before_it

An executor drives no farther than it is cleared:
  file: executor/executor.py
  code: "max(min(clearance.limit, stop), follower.progress)"
  without: "max(stop, follower.progress)"
  test: finish_their_stretch_and_no_more

An executor obeys a halt:
  file: executor/executor.py
  code: " or (word and word.halt is not None)"
  without: ""
  test: a_pause_stops_every_robot

A stretch shrinks only once its robot stands:
  file: monitor/monitor.py
  code: "if clearance.settled:"
  without: "if True:"
  test: shrinks_only

No clearance grows during a hold:
  file: monitor/monitor.py
  code: " and mission.hold is None"
  without: ""
  test: no_clearance_grows

A replan waits for the hold's confirmation:
  file: planner/replanner.py
  code: "fleet_state.held == attempt.since or self.watch is None"
  without: "True"
  test: has_confirmed_the_hold

A clearance along an unknown schedule is ignored:
  file: executor/executor.py
  code: " or fleet_state.schedule > schedule.id"
  without: ""
  test: a_schedule_that_it_lacks

Plans go round a lost robot's whole stretch:
  file: planner/situation.py
  code: "[entry.reach, *places]"
  without: "places"
  test: plans_go_round_all_of_it

Plans go round a doubted robot's claimed place:
  file: planner/situation.py
  code: "[entry.reach, *places]"
  without: "[entry.reach]"
  test: either_place

Robots that close in on their paths are halted:
  file: monitor/separation.py
  code: "elif other and not symptoms.out_of_touch:"
  without: "elif False:"
  test: close_in_although

A robot is halted before a stray:
  file: monitor/separation.py
  code: "if other and (other.is_stray or symptoms.off_path):\n"
  without: "if other and (other.is_stray or symptoms.off_path):\n            continue\n"
  test: strayed_into_its_way

Nobody is cleared towards a stray:
  file: monitor/monitor.py
  code: "if strays:"
  without: "if False:"
  test: nobody_is_cleared_towards

The way back to a path must be free:
  file: monitor/separation.py
  code: "_is_way_back_free(track, tracks, floor)"
  without: "True"
  test: drive_back_to_its_path

A robot off its path is halted:
  file: monitor/alarms.py
  code: "if route and is_off_path(clearance, route, settings):"
  without: "if False:"
  test: drifts_off_its_path

An executor stops a robot that is off its path:
  file: executor/executor.py
  code: " or self._is_astray or self._blocked"
  without: " or self._blocked"
  test: drifts_off_its_path

A blind robot stops within its blind time:
  file: executor/executor.py
  code: "None if is_blind or is_doubted"
  without: "None if is_doubted"
  test: goes_blind

A robot nears the end of its goal slowly enough to go blind:
  file: ../model/tracking.py
  code: "max(self._gentle_approach, self._blind_run(SHORTEST_BLIND_TIME) - _BLIND_SHARE * self.margin)"
  without: "self._gentle_approach"
  test: goes_blind

A pose that wheels could not reach is doubted:
  file: pose_tracker.py
  code: "self.doubt = Doubt(now, pose, reckoned, is_guessed=is_guessed)"
  without: "self.doubt = None"
  test: jumps_to_the_next_aisle

An executor does not drive by a doubted pose:
  file: executor/executor.py
  code: "None if is_blind or is_doubted"
  without: "None if is_blind"
  test: own_executor_stops

A doubted robot's reckoned place stays reserved:
  file: messages.py
  code: "return [self.doubt.reckoned, *(() if self.doubt.is_refuted else (self.doubt.claimed,))]"
  without: "return [self.doubt.claimed]"
  test: either_place

A large jump needs a scan or an operator:
  file: monitor/credibility.py
  code: "(is_expected and is_heard_out"
  without: "(is_heard_out"
  test: jumps_to_the_next_aisle

A small jump must not be refuted:
  file: monitor/credibility.py
  code: " and not doubt.is_refuted)"
  without: ")"
  test: that_the_scan_refutes

A pose in a wall is never believed:
  file: monitor/credibility.py
  code: "if pose and may_be_in_wall and"
  without: "if False and"
  test: pose_in_a_wall

An operator vouches for one pose only:
  file: monitor/credibility.py
  code: "vouched_at >= doubt.since"
  without: "vouched_at >= 0"
  test: does_not_cover_the_next_jump

A pose is checked after a gap in the watch:
  file: monitor/credibility.py
  code: "poses.doubt or self._check_after_gap(track, track.route, now)"
  without: "poses.doubt"
  test: neither_monitor_nor_executor_ran

A new executor admits that it may have missed a jump:
  file: executor/executor.py
  code: "tracker.admit_gap(now)"
  without: "pass"
  test: lands_on_the_robots_own_stretch

A robot whose jump nobody saw keeps its stretch:
  file: monitor/monitor.py
  code: " or is_anywhere"
  without: ""
  test: neither_monitor_nor_executor_ran

A monitor with no memory clears nobody:
  file: monitor/monitor.py
  code: "return bool(self._recovery.unaccounted)"
  without: "return False"
  test: clears_nobody_until

An old message is no news:
  file: stamps.py
  code: "if stamp.serial <= latest.serial:"
  without: "if False:"
  test: arrives_late_does_not_lift

A goal of a Nav2 that was out of reach is cancelled:
  file: executor/executor.py
  code: "if not (is_there and self._has_taken_over):"
  without: "if False:"
  test: written_off

A call is stored before it is made:
  file: executor/work.py
  code: "self.call.stage = \"made\""
  without: "self.call.stage = \"made\"; self.call.tick(0.0)"
  test: in_the_status_before

A robot is not cleared past a job until its end is heard of:
  file: monitor/monitor.py
  code: "min(route.next_stop(self._dispatcher.finished).waypoint, "
  without: "min(route.last, "
  test: in_the_status_before

A robot stays put while its call may run:
  file: executor/work.py
  code: "return self.work is not None or self.call is not None"
  without: "return False"
  test: may_still_run or even_if_it_is_pushed or earlier_mission

A call that times out is unknown, not failed:
  file: executor/call.py
  code: "self.stage, self.answer = \"unknown\", why"
  without: "self.stage, self.answer = \"failed\", why"
  test: may_still_run

An executor with no memory makes no second call:
  file: executor/executor.py
  code: "worker.notice_forgotten_call(route, clearance)"
  without: "pass"
  test: may_still_run

Calls begin only when the whole crew is ready:
  file: monitor/dispatch.py
  code: "elif all(_is_at_work(track, job) for track in crew):"
  without: "elif any(_is_at_work(track, job) for track in crew):"
  test: before_the_other_is_ready

A half-made handover is unknown:
  file: monitor/dispatch.py
  code: "elif job.holder and len(undone) < len(crew):"
  without: "elif False:"
  test: only_one_side

A silent robot's job is not called off:
  file: monitor/dispatch.py
  code: "or now - track.heard_at > 1:\n            return False"
  without: "or now - track.heard_at > 1:\n            return halt is not None"
  test: cut_off_at_work

Timed work that was broken off does not count:
  file: executor/executor.py
  code: "has_left = self._is_off_path or math.dist(pose.point, work.place) > 0.9 * route.body.leeway"
  without: "has_left = False"
  test: push_broke_off

A step of the clock is no time at work:
  file: executor/work.py
  code: " <= _LONGEST_TICK"
  without: ""
  test: not_cut_short

A job waits for those that it comes after:
  file: monitor/dispatch.py
  code: "all(earlier in self.finished for earlier in job.after) and "
  without: ""
  test: task_that_it_comes_after

No two missions share an id:
  file: planner/resumption.py
  code: "-{secrets.token_hex(6)}"
  without: ""
  test: a_name_used_again

Small corrections that add up are doubted:
  file: pose_tracker.py
  code: "if is_smooth and"
  without: "if False and"
  test: slides_away

A jump before the start is checked:
  file: monitor/credibility.py
  code: "poses.doubt if track.route else None"
  without: "None"
  test: jump_before_the_start

Robots stop for a new solid near them:
  file: planner/requests.py
  code: "is_crossed = is_in_the_way("
  without: "is_crossed = False and is_in_the_way("
  test: solid_station_just_ahead

A call is made only in place:
  file: executor/work.py
  code: "call.is_about_to_start and not stance.has_stayed"
  without: "False"
  test: moved_just_before_its_call

A refuted pose that comes back is heard again:
  file: monitor/credibility.py
  code: 'hearing and hearing.testimony == "refuted":'
  without: "False:"
  test: undoes_a_false_jump

No clearance grows beyond a fence:
  file: monitor/monitor.py
  code: ", fence.get(name, due))"
  without: ")"
  test: a_fence_holds

An amendment that a robot has outrun is dropped:
  file: planner/amending/amender.py
  code: "return is_within and begun"
  without: "return begun"
  test: has_outrun

An amendment is checked for collisions:
  file: planner/amending/splicing.py
  code: "    if cuts:\n"
  without: "    if False:\n"
  test: would_bring_two_robots_together

A fence stands before every new way:
  file: planner/amending/splicing.py
  code: "if needs is not None and (needs > cut).any():"
  without: "if False:"
  test: never_gets_ahead

A barred job does not begin:
  file: monitor/dispatch.py
  code: " or job.id in barred"
  without: ""
  test: a_cancelled_job_does_not_begin

Nobody is cleared into a shut door:
  file: monitor/zone_keeper.py
  code: "if is_shut or robot:"
  without: "if robot:"
  test: waits_before_a_slow_door

A door stays asked for while a robot is in it:
  file: monitor/doors.py
  code: "        route, clearance = track.route, track.clearance\n        if route is None:"
  without: "        route, clearance = track.route, track.clearance\n        if route is None or clearance.alarm:"
  test: stays_open_for_a_robot

Nobody is cleared into a full zone:
  file: monitor/zone_keeper.py
  code: "if is_shut or robot:"
  without: "if is_shut:"
  test: keeps_the_next_out_of_a_full_zone

No clearance ends in a passage:
  file: monitor/zone_keeper.py
  code: 'if sign.kind == "passage" and first <= admission.limit <= last:'
  without: "if False:"
  test: only_when_it_can_leave_it

Nav2 is told each speed limit:
  file: executor/speed_limiting.py
  code: "self._governor.limit_speed(limit if limit < math.inf else None)"
  without: "pass"
  test: keeps_the_rules_and_its_time

A halt stops a docking:
  file: executor/executor.py
  code: "self._docking.stop(now)"
  without: "pass"
  test: a_pause_stops_a_docking

A battery that is lower than planned causes a replan:
  file: planner/batteries.py
  code: " if is_lower else None"
  without: " if False else None"
  test: drains_faster
