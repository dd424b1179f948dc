# Sourced by the other scripts: sets up a Python environment in the checkout, and puts it on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Each node is a process, so compile a module once: when it is first imported.
unset PYTHONDONTWRITEBYTECODE
export PIP_NO_COMPILE=0  # pip reads this as "compile: no"

set_up() {
  local venv
  venv=$("${PYTHON:-python3}" "$root/scripts/set_up.py" "$@")
  export PATH="$venv/bin:$PATH"
  export LD_LIBRARY_PATH="${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$venv/lib"
}

# Puts a Gazebo on PATH, and names a Python that has its bindings.
set_up_gazebo() {
  local bin
  bin=$("${PYTHON:-python3}" "$root/scripts/set_up_gazebo.py") || return
  export PATH="$bin:$PATH" CBTAMP_GZ_PYTHON="$bin/gz-python"
}
