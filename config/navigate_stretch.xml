<!--
  The behaviour tree for driver:=commander. The executor extends its goal every second or two, so this plans again
  whenever the goal changes, and at no other time. It has no recoveries: backing up or spinning would take the robot
  out of the space that it is cleared for, and the executor retries by itself.
-->
<root BTCPP_format="4" main_tree_to_execute="Stretch">
  <BehaviorTree ID="Stretch">
    <PipelineSequence>
      <GoalUpdatedController>
        <ComputePathThroughPoses goals="{goals}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
      </GoalUpdatedController>
      <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
    </PipelineSequence>
  </BehaviorTree>
</root>
