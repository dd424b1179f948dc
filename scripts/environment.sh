# Sourced by the other scripts: sets up a Python environment in the checkout, and puts it on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

set_up() {
  local venv
  venv=$("${PYTHON:-python3}" "$root/scripts/set_up.py" "$@")
  export PATH="$venv/bin:$PATH"
  export LD_LIBRARY_PATH="${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$venv/lib"
}
