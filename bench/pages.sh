# shellcheck shell=bash
# The manual's figures. Each page has one place for them, between two comments.

begin_figures='<!-- scripts/bench writes from here -->'
end_figures='<!-- to here -->'

# with_figures PAGE KIND RAW: prints the page with figures of this kind from that raw output.
with_figures() {
  if ! grep -qxF "$begin_figures" "$1" || ! grep -qxF "$end_figures" "$1"; then
    echo "bench: $1 needs the lines \`$begin_figures\` and \`$end_figures\` around its figures" >&2
    return 2
  fi
  awk -v "line=$begin_figures" '{ print } $0 == line { exit }' "$1" || return
  echo
  LC_ALL=C awk -v "page=$2" -f "$(dirname "${BASH_SOURCE[0]}")/table.awk" "$3" || return
  echo
  awk -v "line=$end_figures" '$0 == line, 0' "$1"
}

# pages write|check ROOT: brings the pages in line with bench/results/raw.txt, or shows where they differ from it.
pages() {
  local page text status=0
  for page in docs/performance.md:table README.md:readme; do
    text=$(with_figures "$2/${page%:*}" "${page#*:}" "$2/bench/results/raw.txt") || return
    case $1 in
      write) printf '%s\n' "$text" >"$2/${page%:*}" ;;
      check) diff -u "$2/${page%:*}" - <<<"$text" || status=1 ;;
    esac
  done
  return $status
}
