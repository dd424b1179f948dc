import shlex
import subprocess
from dataclasses import dataclass


def perform(word, context):
    """Like the real one, it takes no number and no path."""
    return word if isinstance(word, str) else word.perform(context)


@dataclass
class LaunchConfiguration:
    variable_name: str

    def perform(self, context):
        return context.launch_configurations[self.variable_name]


@dataclass
class Command:
    command: str

    def perform(self, context):
        return subprocess.check_output(shlex.split(self.command), text=True)
