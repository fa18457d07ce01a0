# shellcheck shell=bash
# Puts a virtual environment on the PATH that has PySpark, and the Python package with the jar that Maven built.
# Several processes may source this at once. One installs what is stale, and the others wait and then change nothing.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
venv=$root/tests/target/venv

mkdir -p "$root/tests/target"
(
  flock 9 || exit
  requirements=$root/tests/python/requirements.txt
  install=("$venv/bin/pip" install --quiet --disable-pip-version-check)
  if ! cmp --silent "$requirements" "$venv/requirements.txt"; then
    "${PYTHON:-python3}" -m venv --clear "$venv" || exit
    "${install[@]}" --no-compile --requirement "$requirements" || exit
    cp "$requirements" "$venv"
  fi

  package=$root/spark-ops/python
  export GPUOPS_BUNDLE=$root/spark-ops/target/gpuops-spark-bundle.jar
  checksums=$(find "$GPUOPS_BUNDLE" "$package" -name __pycache__ -prune -o -type f -exec cksum {} + | sort)
  if ! cmp --silent - "$venv/installed.txt" <<<"$checksums"; then
    "${install[@]}" --no-deps --no-build-isolation --force-reinstall "$package" || exit
    echo "$checksums" >"$venv/installed.txt"
  fi
) 9>"$venv.lock" || return
export PATH=$venv/bin:$PATH
