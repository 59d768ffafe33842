# Sourced (by bash) from scripts/demo, scripts/test and .ci/run. It installs what is missing into a
# virtual environment in the checkout, builds the kernel and the messages, and leaves the shell
# running the checkout's source. PYTHON chooses the interpreter.
# Sets jlas_venv, jlas_root and jlas_ros_source.

jlas_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

jlas_fail() {
  echo "jlas: $*" >&2
  return 1
}

# jlas_step NAME INPUTS COMMAND...: runs the command unless it has succeeded with these inputs.
jlas_step() {
  local stamp=$jlas_venv/$1.stamp log=$jlas_venv/$1.log inputs
  inputs=$(cksum <<<"$2")
  [[ -f $stamp && $(<"$stamp") == "$inputs" ]] && return
  echo "jlas: setting up $1; later runs skip this" >&2
  rm -f "$stamp"
  if ! "${@:3}" >"$log" 2>&1; then
    tail -n 30 "$log" >&2
    jlas_fail "setting up $1 failed; the whole log is $log"
    return
  fi
  echo "$inputs" >"$stamp"
}

# jlas_install NAME...: installs requirements/NAME.txt.
jlas_install() {
  local name files=() options=()
  for name in "$@"; do
    files+=("$jlas_root/requirements/$name.txt")
    options+=(-r "$jlas_root/requirements/$name.txt")
  done
  if [[ $jlas_ros_source == stock ]]; then
    # Its messages are compiled against its numpy, which pip must not replace.
    options+=("$(python -c 'import numpy; print(f"numpy=={numpy.__version__}")')")
  fi
  jlas_step "$1-packages" "$(cat "${files[@]}")" \
    python -m pip install --disable-pip-version-check "${options[@]}"
}

# jlas_colcon_build FOLDER [OPTION...]: builds from nothing into FOLDER/install. The options are
# CMake's, and then colcon's.
jlas_colcon_build() {
  local packages=("$jlas_root")
  [[ $jlas_ros_source == wheels ]] && packages+=("$jlas_root/standalone/tf2_msgs")
  rm -rf "$1" && mkdir -p "$1" && (
    cd "$1" && python -m colcon build --paths "${packages[@]}" \
      --cmake-args -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$jlas_venv/bin/python" "${@:2}"
  )
}

# jlas_source FILE: colcon's and venv's scripts read unset variables, so they get a lenient shell.
jlas_source() {
  local flags=$-
  set +u
  source "$1"
  [[ $flags != *u* ]] || set -u
}

jlas_activate_venv() {
  local python=${PYTHON:-python3} options=(--clear) origin
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    jlas_fail "$python is not Python 3.10 or later; set PYTHON to one that is" || return
  PYTHONPATH=$jlas_root/scripts "$python" -c 'import build_kernel as b; b.require_compiler()' ||
    return
  jlas_ros_source=$("$python" "$jlas_root/scripts/ros_source.py")
  jlas_venv=$jlas_root/.venv-$jlas_ros_source
  if [[ $jlas_ros_source == stock ]]; then
    "$python" -c 'import rclpy' ||
      jlas_fail "$python cannot import the sourced ROS 2; set PYTHON to its interpreter" || return
    options+=(--system-site-packages)
  fi
  # Set by the ROS wheels of a parent process, it would stop ours from finding their libraries.
  unset _ROS_WHEELS_BOOTSTRAP_COMPLETE

  # A virtual environment survives neither a move nor a change of interpreter.
  origin="$jlas_venv ${ROS_DISTRO:-} $("$python" -VV)"
  if [[ ! -f $jlas_venv/origin || $(<"$jlas_venv/origin") != "$origin" ]]; then
    "$python" -m venv "${options[@]}" "$jlas_venv" ||
      jlas_fail "cannot make a virtual environment (apt install python3-venv)" || return
    echo "$origin" >"$jlas_venv/origin"
  fi
  jlas_source "$jlas_venv/bin/activate"
}

# Builds the kernel if its sources have changed, and puts it beside the checkout's modules.
jlas_activate_kernel() {
  local inputs built
  inputs=$(
    cd "$jlas_root" &&
      find cpp scripts/build_kernel.py requirements/kernel.txt -type f -exec cksum {} + | sort
  )
  jlas_step kernel "$inputs" python "$jlas_root/scripts/build_kernel.py" "$jlas_venv/kernel" ||
    return
  built=$(echo "$jlas_venv"/kernel/_kernel*.so)
  # Unlike cp, install makes a new file, so a running node keeps the one that it has loaded.
  cmp -s "$built" "$jlas_root/jlas_ros/${built##*/}" || install "$built" "$jlas_root/jlas_ros"
}

jlas_activate_messages() {
  # Files under config/ and launch/ are linked into the build, so only their names matter.
  local inputs
  inputs=$(
    cd "$jlas_root" && ls config/*.* launch/*.py &&
      tail -n +1 CMakeLists.txt package.xml cmake/* msg/* requirements/ros-* \
        standalone/*/*.* standalone/*/msg/*
  )
  jlas_step messages "$inputs" jlas_colcon_build "$jlas_venv/colcon" \
    --no-warn-unused-cli -DJLAS_BUILD_KERNEL=OFF --symlink-install || return
  jlas_source "$jlas_venv/colcon/install/local_setup.bash"
}

jlas_activate() {
  jlas_activate_venv || return
  case $jlas_ros_source in
    none) jlas_install core optional kernel ;;
    stock) jlas_install core optional kernel colcon && jlas_activate_messages ;;
    wheels)
      export AMENT_PREFIX_PATH=$jlas_venv CMAKE_GENERATOR=Ninja
      jlas_install core optional kernel colcon ros-run ros-build && jlas_activate_messages
      ;;
  esac || return
  jlas_activate_kernel || return
  export PYTHONPATH=$jlas_root${PYTHONPATH:+:$PYTHONPATH}

  # Simulated poses must not reach a robot: stay on loopback, and out of the user's own domain.
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((20 + $$ % 80))
  unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
  [[ ${ROS_DISTRO:-} != humble ]] || export ROS_LOCALHOST_ONLY=1 # it has no discovery range
}

jlas_activate
