# Shared by the scripts beside it: goes to the repository's top, and gives a folder $work that is removed at the end.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

# Repeats a download, since a registry may drop a connection.
retry() { "$@" || { sleep 10 && "$@"; } || { sleep 30 && "$@"; }; }

debian_packages() {
  if command -v apt-get >/dev/null && ! dpkg -s "$@" >/dev/null 2>&1; then
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    retry "${as_root[@]}" apt-get update -qq
    retry "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
  fi
}

conda_forge() {
  command -v micromamba >/dev/null || { echo "$0 needs micromamba on the PATH" >&2 && exit 1; }
  retry micromamba create -q -y --override-channels -c conda-forge "$@" >/dev/null
}
