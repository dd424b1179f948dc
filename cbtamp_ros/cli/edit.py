"""`cbtamp edit`: a scenario in the browser."""

import argparse
import contextlib
import os
import signal
import sys
import threading
import webbrowser

from cbtamp_ros.cli.common import Commands, add_command
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import read_text, user_path, write_atomically
from cbtamp_ros.model.limits import MAX_YAML_BYTES
from cbtamp_ros.model.resources import example_scenarios
from cbtamp_ros.web.access import require_aiohttp


def register(commands: Commands) -> None:
    summary = "set a site up in the browser: place robots, stations and zones, and plan"
    add = add_command(commands, "edit", run, summary, "cbtamp edit site.yaml --map my_map.yaml").add_argument
    add("scenario", metavar="SCENARIO", help="a scenario file; or a map, for a new MAP_site.yaml beside it")
    add("--map", metavar="MAP", help="begin a new scenario on this map_server file")
    add("--port", type=int, default=0, help="on loopback; default: any that is free")
    add("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> int:
    require_aiohttp()
    # Imported here, so that the other commands start without them.
    from cbtamp_ros.web.editor.api import Editor
    from cbtamp_ros.web.editor.workpiece import Workpiece

    if not 0 <= arguments.port <= 65535:
        raise InputError(f"--port: {arguments.port} is out of range; give 1 to 65535")
    path, map_file = user_path(arguments.scenario), user_path(arguments.map) if arguments.map else None
    if not (map_file or os.path.lexists(path)):
        example = example_scenarios().get(arguments.scenario)
        cure = f"to edit the example, copy {example}" if example else "to begin a new scenario, add --map MAP"
        raise InputError(f"{path}: there is no such file; {cure}")
    if map_file is None and Field.parse(read_text(path, MAX_YAML_BYTES), str(path))["image"]:
        path, map_file = path.with_name(f"{path.stem}_site.yaml"), path
    workpiece = Workpiece(path, map_file)
    editor = Editor(workpiece, arguments.port)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        print(f"Editing {path} at {editor.url}; Ctrl-C ends it", flush=True)
        has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if has_screen and not arguments.no_browser:
            webbrowser.open(editor.url)
        threading.Event().wait()
    editor.close()
    if workpiece.can_undo and not workpiece.is_saved:
        write_atomically(workpiece.spare_path, workpiece.text)
        with contextlib.suppress(OSError):  # the terminal may be gone
            print(f"What you had not saved is in {workpiece.spare_path}")
    return 0
