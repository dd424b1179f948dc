; The task model of cbtamp_ros, with early release of conflict regions.
;
; Robots drive between waypoints and work at stations. To pass a conflict region, a robot drives
;
;     entry waypoint --enter--> collision waypoint --cross--> collision waypoint --leave--> entry waypoint
;
; and holds the region's semaphore meanwhile. Robots that came in by the same entry waypoint share it, since
; they drive the same way; all others wait outside.
;
; Here the semaphore is given back at the far collision waypoint, which gives shorter but bolder schedules.
; It is the only difference from late_release.pddl.
;
; Types are flat and conditions positive, so that POPF, OPTIC, Kairos and Tamer all read it.

(define (domain fleet-domain)
  (:requirements :strips :typing :fluents :durative-actions :timed-initial-literals)
  (:types robot waypoint region task)

  (:predicates
    ; Where a robot is: at a waypoint outside all regions, or at the near or far mouth of one.
    (located ?r - robot ?w - waypoint)
    (entering ?r - robot ?w - waypoint ?g - region)
    (leaving ?r - robot ?w - waypoint ?g - region)
    (came_by ?r - robot ?entry - waypoint)

    ; The ways that the motion planner found. They depend on the robot's size and zones.
    (open_way ?r - robot ?from - waypoint ?to - waypoint)
    (way_in ?from - waypoint ?to - waypoint ?g - region)
    (way_across ?from - waypoint ?to - waypoint ?g - region)
    (way_out ?from - waypoint ?to - waypoint ?g - region)
    (drivable ?r - robot ?from - waypoint ?to - waypoint)
    (gate_of ?entry - waypoint ?g - region)

    (task_at ?t - task ?w - waypoint)
    (able ?r - robot ?t - task)
    (vacant ?w - waypoint)                   ; a station holds one task at a time
    (pending ?t - task)
    (done ?t - task)
    (released ?t - task)                     ; made true at the task's release time
    (in_time ?t - task)                      ; made false at its deadline
    (waits_for ?then - task ?first - task))

  (:functions
    (drive_seconds ?r - robot ?from - waypoint ?to - waypoint)
    (work_seconds ?r - robot ?t - task)
    (robots_inside ?g - region)
    (robots_from ?entry - waypoint ?g - region)
    (awaited ?t - task))                     ; how many tasks must still end before it starts

  (:durative-action move
    :parameters (?r - robot ?from - waypoint ?to - waypoint)
    :duration (= ?duration (drive_seconds ?r ?from ?to))
    :condition (and (at start (located ?r ?from))
                    (at start (open_way ?r ?from ?to)))
    :effect (and (at start (not (located ?r ?from)))
                 (at end (located ?r ?to))))

  ; Takes the semaphore: everybody inside must have come in by this entry.
  (:durative-action enter
    :parameters (?r - robot ?entry - waypoint ?to - waypoint ?g - region)
    :duration (= ?duration (drive_seconds ?r ?entry ?to))
    :condition (and (at start (located ?r ?entry))
                    (at start (way_in ?entry ?to ?g))
                    (at start (drivable ?r ?entry ?to))
                    (at start (<= (robots_inside ?g) (robots_from ?entry ?g))))
    :effect (and (at start (not (located ?r ?entry)))
                 (at start (came_by ?r ?entry))
                 (at start (increase (robots_inside ?g) 1))
                 (at start (increase (robots_from ?entry ?g) 1))
                 (at end (entering ?r ?to ?g))))

  (:durative-action cross
    :parameters (?r - robot ?from - waypoint ?to - waypoint ?g - region)
    :duration (= ?duration (drive_seconds ?r ?from ?to))
    :condition (and (at start (entering ?r ?from ?g))
                    (at start (way_across ?from ?to ?g))
                    (at start (drivable ?r ?from ?to)))
    :effect (and (at start (not (entering ?r ?from ?g)))
                 (at end (leaving ?r ?to ?g))))

  ; Gives the semaphore back at its start.
  (:durative-action leave
    :parameters (?r - robot ?from - waypoint ?to - waypoint ?g - region ?entry - waypoint)
    :duration (= ?duration (drive_seconds ?r ?from ?to))
    :condition (and (at start (leaving ?r ?from ?g))
                    (at start (way_out ?from ?to ?g))
                    (at start (drivable ?r ?from ?to))
                    (at start (gate_of ?entry ?g))
                    (at start (came_by ?r ?entry)))
    :effect (and (at start (not (leaving ?r ?from ?g)))
                 (at start (not (came_by ?r ?entry)))
                 (at start (decrease (robots_inside ?g) 1))
                 (at start (decrease (robots_from ?entry ?g) 1))
                 (at end (located ?r ?to))))

  (:durative-action work
    :parameters (?r - robot ?t - task ?w - waypoint)
    :duration (= ?duration (work_seconds ?r ?t))
    :condition (and (at start (located ?r ?w))
                    (at start (task_at ?t ?w))
                    (at start (able ?r ?t))
                    (at start (vacant ?w))
                    (at start (pending ?t))
                    (at start (released ?t))
                    (at start (<= (awaited ?t) 0))
                    (at end (in_time ?t)))
    :effect (and (at start (not (located ?r ?w)))
                 (at start (not (vacant ?w)))
                 (at start (not (pending ?t)))
                 (at end (located ?r ?w))
                 (at end (vacant ?w))
                 (at end (done ?t))))

  ; Ticks off one `after`. An action does this because POPF and OPTIC have no quantified conditions.
  (:durative-action unlock
    :parameters (?then - task ?first - task)
    :duration (= ?duration 0.001)
    :condition (and (at start (done ?first))
                    (at start (waits_for ?then ?first)))
    :effect (and (at start (not (waits_for ?then ?first)))
                 (at end (decrease (awaited ?then) 1)))))
