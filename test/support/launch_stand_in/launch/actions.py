import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

from launch.substitutions import perform


@dataclass
class SetLaunchConfiguration:
    name: str
    value: str

    def visit(self, context):
        context.launch_configurations[self.name] = perform(self.value, context)


@dataclass
class DeclareLaunchArgument:
    name: str
    default_value: str
    description: str

    def visit(self, context):
        context.launch_configurations.setdefault(self.name, perform(self.default_value, context))


@dataclass
class SetEnvironmentVariable:
    name: str
    value: str

    def visit(self, context):
        context.environment[self.name] = perform(self.value, context)


@dataclass(kw_only=True)
class LogInfo:
    msg: str

    def visit(self, context):
        print(f"[INFO] [launch.user]: {perform(self.msg, context)}", flush=True)


@dataclass(kw_only=True)
class OpaqueFunction:
    function: Callable

    def visit(self, context):
        return self.function(context)


@dataclass(kw_only=True)
class Shutdown:
    reason: str

    def visit(self, context):
        context.shut_down()


@dataclass(kw_only=True)
class TimerAction:
    period: float
    actions: list

    def visit(self, context):
        due = time.monotonic() + self.period
        context.pending.append(lambda: [] if context.is_shutdown else self.actions if time.monotonic() > due else None)


@dataclass(kw_only=True)
class ExecuteProcess:
    cmd: list
    name: str | None
    output: str
    on_exit: Callable

    def visit(self, context):
        process = subprocess.Popen([perform(word, context) for word in self.cmd], env=context.environment)
        context.processes.append(process)

        def poll():
            if process.poll() is None:
                return None
            return self.on_exit(SimpleNamespace(returncode=process.returncode), context) or []

        context.pending.append(poll)
