"""A stand-in for as much of ROS 2's `launch` as our launch files use. No package registry of ours has the real one."""

import os
import signal
import sys
import time


class LaunchDescription:
    def __init__(self, initial_entities):
        self.entities = list(initial_entities)

    def visit(self, context):
        return self.entities


class LaunchContext:
    """`pending` are functions that return None until they are due, and then the actions that follow."""

    def __init__(self):
        self.launch_configurations, self.environment = {}, os.environ
        self.is_shutdown, self.pending, self.processes = False, [], []

    def shut_down(self):
        if not self.is_shutdown:
            self.is_shutdown = True
            for process in self.processes:
                process.send_signal(signal.SIGINT)


class LaunchService:
    def __init__(self, *, noninteractive):
        self._context, self._exit_code = LaunchContext(), 0

    def include_launch_description(self, description):
        self._context.pending.append(lambda: [description])

    def run(self):
        signal.signal(signal.SIGINT, lambda *_: self._context.shut_down())
        while self._context.pending:
            for poll in list(self._context.pending):
                self._serve(poll)
            time.sleep(0.02)
        return self._exit_code

    def _serve(self, poll):
        try:
            if (actions := poll()) is None:
                return
            self._visit(actions)
        except Exception as error:
            print(f"[ERROR] [launch]: {error}", file=sys.stderr)
            self._exit_code = 1
            self._context.shut_down()
        self._context.pending.remove(poll)

    def _visit(self, actions):
        for action in actions or ():
            self._visit(action.visit(self._context))
